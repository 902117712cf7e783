#include "solver/kernels/dense.hpp"

#include <cmath>
#include <cstring>

#include "solver/kernels/instruction_set.hpp"
#include "solver/kernels/pack.hpp"

namespace gptraj::detail {
namespace {

struct ProductTask {
  View c;
  double scale;
  ConstView a;
  const double* b;
  std::ptrdiff_t b_inner;  // From one factor of a sum to the next.
  std::ptrdiff_t b_outer;  // From one column of c to the next.
  bool lower;
  bool overwrite;
};

// Everything below is inlined into one entry point for each instruction set, and so compiled once for each.

/// Updates Vectors x Width rows of Columns columns. The last vector is moved up to end at the last row, and
/// the lanes that it then repeats are given no weight.
template <int Width, int Vectors, int Columns>
[[gnu::always_inline]] inline void product_tile(const ProductTask& task, int row, int column) {
  using Vector = typename Lanes<Width>::Type;
  static constexpr double kRamp[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};  // NOLINT(*-c-arrays)
  const int repeated = std::max(0, row + Vectors * Width - task.c.rows);
  const auto offset = [&](int v) { return v * Width - (v == Vectors - 1 ? repeated : 0); };
  Vector sum[Columns][Vectors] = {};  // NOLINT(*-c-arrays): std::array drops the vector attribute
  const double* a = task.a.data + row;
  const double* b = task.b + column * task.b_outer;
  for (int k = task.a.columns; k > 0; --k, a += task.a.stride, b += task.b_inner) {
#pragma GCC unroll 4
    for (int v = 0; v < Vectors; ++v) {
      Vector left;
      std::memcpy(&left, a + offset(v), sizeof left);
#pragma GCC unroll 4
      for (int j = 0; j < Columns; ++j) sum[j][v] += left * b[j * task.b_outer];
    }
  }
#pragma GCC unroll 4
  for (int v = 0; v < Vectors; ++v) {
    Vector weight;
    std::memcpy(&weight, kRamp + 8 - (v == Vectors - 1 ? repeated : 0), sizeof weight);
    weight *= task.scale;
#pragma GCC unroll 4
    for (int j = 0; j < Columns; ++j) {
      double* c = &task.c(row + offset(v), column + j);
      Vector value;
      std::memcpy(&value, c, sizeof value);
      // The repeated lanes already hold their result, so they keep it.
      if (task.overwrite) value = weight == 0.0 ? value : Vector{};
      value += weight * sum[j][v];
      std::memcpy(c, &value, sizeof value);
    }
  }
}

template <int Width, int Columns>
[[gnu::always_inline]] inline void product_columns(const ProductTask& task, int column) {
  int row = task.lower ? column / Width * Width : 0;
  for (; task.c.rows - row > 2 * Width; row += 3 * Width) product_tile<Width, 3, Columns>(task, row, column);
  if (task.c.rows - row > Width) {
    product_tile<Width, 2, Columns>(task, row, column);
  } else if (task.c.rows > row) {
    product_tile<Width, 1, Columns>(task, row, column);
  }
}

template <int Width>
[[gnu::always_inline]] inline void product(const ProductTask& task) {
  int column = 0;
  for (; column + 4 <= task.c.columns; column += 4) product_columns<Width, 4>(task, column);
  for (; column < task.c.columns; ++column) product_columns<Width, 1>(task, column);
}

void product_scalar(const ProductTask& task) {
  for (int j = 0; j < task.c.columns; ++j) {
    for (int i = 0; i < task.c.rows; ++i) {
      double sum = 0.0;
      for (int k = 0; k < task.a.columns; ++k)
        sum += task.a(i, k) * task.b[k * task.b_inner + j * task.b_outer];
      task.c(i, j) = (task.overwrite ? 0.0 : task.c(i, j)) + task.scale * sum;
    }
  }
}

/// With the widest vectors that the rows fill.
template <int Width>
[[gnu::always_inline]] inline void fitting_product(const ProductTask& task) {
  if constexpr (Width == 1) {
    product_scalar(task);
  } else {
    task.c.rows < Width ? fitting_product<Width / 2>(task) : product<Width>(task);
  }
}

}  // namespace

void copy(ConstView from, View to) {
  for (int j = 0; j < from.columns; ++j) std::copy_n(&from(0, j), from.rows, &to(0, j));
}

void copy_transposed(ConstView from, View to) {
  for (int j = 0; j < from.columns; ++j) {
    for (int i = 0; i < from.rows; ++i) to(j, i) = from(i, j);
  }
}

void add_lower(ConstView from, View to) {
  for (int j = 0; j < from.columns; ++j) {
    for (int i = j; i < from.rows; ++i) to(i, j) += from(i, j);
  }
}

void symmetrize(View matrix) {
  for (int j = 0; j < matrix.columns; ++j) {
    for (int i = 0; i < j; ++i) matrix(i, j) = matrix(j, i);
  }
}

void multiply_add(View c, double scale, ConstView a, ConstView b, unsigned form) {
  const bool overwrite = (form & kOverwrite) != 0;
  if (a.columns == 0) {
    for (int j = 0; overwrite && j < c.columns; ++j) std::fill_n(&c(0, j), c.rows, 0.0);
    return;
  }
  const bool transposed = (form & kTransposeRight) != 0;
  const ProductTask task{c,
                         scale,
                         a,
                         b.data,
                         transposed ? b.stride : 1,
                         transposed ? 1 : b.stride,
                         (form & kLowerOnly) != 0,
                         overwrite};
  run_vectorised([&]<int Width>() { fitting_product<Width>(task); });
}

void eliminate(View matrix, int count, const double* floor) {
  constexpr int kPanel = 4;
  const int size = matrix.rows;
  // Takes what factor columns [first, column) explain out of `width` columns from `column` on.
  const auto update = [&](int first, int column, int width) {
    const View done = matrix.block(column, first, size - column, column - first);
    multiply_add(matrix.block(column, column, size - column, width), -1.0, done, done,
                 kTransposeRight | kLowerOnly);
  };
  for (int j = 0; j < count; ++j) {
    const int panel = j - j % kPanel;
    j == panel ? update(0, j, std::min(kPanel, count - j)) : update(panel, j, 1);
    double* column = &matrix(0, j);
    const bool determined = column[j] > floor[j];
    column[j] = std::sqrt(determined ? column[j] : floor[j]);
    const double scale = determined ? 1.0 / column[j] : 0.0;
    for (int i = j + 1; i < size; ++i) column[i] *= scale;
  }
  if (count < size) update(0, count, size - count);
}

void back_substitute(ConstView factor, double* x) {
  const int count = factor.columns;
  run_vectorised<4>([&]<int Width>() {
    for (int j = 0; j < count; ++j) {
      Pack<Width> sum;
      int i = count;
      for (; i + Width <= factor.rows; i += Width)
        sum = sum + Pack<Width>::from(&factor(i, j)) * Pack<Width>::from(x + i);
      double total = 0.0;
      for (; i < factor.rows; ++i) total += factor(i, j) * x[i];
      for (int lane = 0; lane < Width; ++lane) total += sum.lanes[lane];
      x[j] = total;
    }
    for (int j = count - 1; j >= 0; --j) {
      const double solved = x[j] * (-1.0 / factor(j, j));
      for (int i = j - 1; i >= 0; --i) x[i] += factor(j, i) * solved;
      x[j] = solved;
    }
  });
}

void divide_by_lower(View x, ConstView l) {
  for (int j = x.columns - 1; j >= 0; --j) {
    const int later = x.columns - 1 - j;
    multiply_add(x.block(0, j, x.rows, 1), -1.0, x.block(0, j + 1, x.rows, later),
                 l.block(j + 1, j, later, 1));
    const double scale = 1.0 / l(j, j);
    for (int i = 0; i < x.rows; ++i) x(i, j) *= scale;
  }
}

}  // namespace gptraj::detail
