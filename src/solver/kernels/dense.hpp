#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

// Dense algebra on the solver's small matrices. Eigen fixes its vector instructions when it is compiled;
// these kernels pick theirs when the program runs, so a packaged build is as fast as a native one.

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

/// A matrix that owns its entries, and is its own view.
class Dense : public View {
 public:
  Dense() = default;
  Dense(int height, int width) : storage_(static_cast<std::size_t>(height) * width) {
    static_cast<View&>(*this) = {storage_.data(), height, width, height};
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

/// x becomes x l⁻¹, for lower triangular l.
void divide_by_lower(View x, ConstView l);

enum class InstructionSet { kPortable, kAvx2, kAvx512 };

/// The best that this processor has.
InstructionSet best_instruction_set();
/// Makes the kernels use a lesser one, so that tests can compare them. Not for use while a solver runs.
void use_instruction_set(InstructionSet set);

}  // namespace gptraj::detail
