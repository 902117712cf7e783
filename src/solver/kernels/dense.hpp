#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

// Dense algebra on the solver's small matrices.

namespace gptraj::detail {

/// A window onto a column-major matrix.
template <class Scalar>
struct BasicView {
  Scalar* data = nullptr;
  int rows = 0;
  int columns = 0;
  std::ptrdiff_t stride = 0;

  Scalar& operator()(int row, int column) const { return data[row + column * stride]; }
  [[nodiscard]] BasicView block(int row, int column, int height, int width) const {
    return {data + row + column * stride, height, width, stride};
  }
  /// Everything from one diagonal entry on.
  [[nodiscard]] BasicView from(int corner) const {
    return block(corner, corner, rows - corner, columns - corner);
  }
  // NOLINTNEXTLINE(google-explicit-constructor): it converts as a pointer does
  operator BasicView<const Scalar>() const { return {data, rows, columns, stride}; }
};

using View = BasicView<double>;
using ConstView = BasicView<const double>;

/// Doubles in a cache line. A vector that straddles two lines takes twice as long to load.
inline constexpr int kLine = 8;

constexpr int whole_lines(int count) { return (count + kLine - 1) / kLine * kLine; }

/// A matrix that owns its entries, and is its own view. It starts on a cache line.
class Dense : public View {
 public:
  Dense() = default;
  Dense(int height, int width) : storage_(static_cast<std::size_t>(height) * width + kLine - 1) {
    const auto skew = reinterpret_cast<std::uintptr_t>(storage_.data()) / sizeof(double) % kLine;
    static_cast<View&>(*this) = {storage_.data() + (kLine - skew) % kLine, height, width, height};
  }
  Dense(const Dense&) = delete;
  Dense& operator=(const Dense&) = delete;
  Dense(Dense&&) = default;
  Dense& operator=(Dense&&) = default;
  ~Dense() = default;

  void set_zero() { std::fill(storage_.begin(), storage_.end(), 0.0); }

 private:
  std::vector<double> storage_;
};

void copy(ConstView from, View to);
void copy_transposed(ConstView from, View to);
/// Adds the lower triangle of `from` to that of `to`.
void add_lower(ConstView from, View to);
/// Copies the lower triangle over the upper.
void symmetrize(View matrix);

enum ProductForm : unsigned {
  kPlain = 0,
  kTransposeRight = 1,  ///< Use bᵀ for b.
  kLowerOnly = 2,       ///< Only the lower triangle of c is wanted; the upper is left undefined.
  kOverwrite = 4,       ///< Start from zero.
};

/// c += scale a b, for a scale other than zero.
void multiply_add(View c, double scale, ConstView a, ConstView b, unsigned form = kPlain);

/// Eliminates the first `count` variables of a symmetric matrix held in its lower triangle. Their columns
/// become those of the Cholesky factor, and the rest becomes the Schur complement. A variable whose pivot is
/// not above `floor[j]` is undetermined: its column is zero but for the root of that floor on the diagonal.
void eliminate(View matrix, int count, const double* floor);

/// Solves the columns of a Cholesky factor for the first entries of `x`, given the rest, with zero on the
/// right.
void back_substitute(ConstView factor, double* x);

/// x becomes x l⁻¹, for lower triangular l.
void divide_by_lower(View x, ConstView l);

/// Stands in for many rows with the few of their Cholesky factor, which have the same JᵀJ and Jᵀr. `sum`
/// holds their products in its lower triangle, with the residual last. `floor` is room for a row.
template <class Visit>
void for_each_factor_row(View sum, double* floor, const Visit& visit) {
  // A pivot below this fraction of its diagonal is rounding noise from a dependent column.
  constexpr double kDependent = 1e-13;
  for (int j = 0; j + 1 < sum.rows; ++j) floor[j] = kDependent * sum(j, j);
  eliminate(sum, sum.rows - 1, floor);
  for (int j = 0; j + 1 < sum.rows; ++j) {
    if (sum(j, j) <= std::sqrt(floor[j])) continue;
    std::fill_n(&sum(0, j), j, 0.0);
    visit(&sum(0, j));
  }
}

}  // namespace gptraj::detail
