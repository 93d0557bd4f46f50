// The arithmetic behind the stand-in cuBLAS.
#pragma once

#include <cstddef>

namespace testdriver {

struct Matrix {
  float* data;
  ptrdiff_t row_stride, column_stride;

  float& operator()(ptrdiff_t row, ptrdiff_t column) const { return data[row * row_stride + column * column_stride]; }
  Matrix from(ptrdiff_t row, ptrdiff_t column) const { return {&(*this)(row, column), row_stride, column_stride}; }
  Matrix transposed() const { return {data, column_stride, row_stride}; }
};

// Product is C = alpha A B + beta C, with C of m x n. If beta is 0, C is not read; if alpha is 0, A and B are not.
struct Product {
  int m, n, k;
  float alpha, beta;
  Matrix a, b, c;
  bool tf32;  // round A and B to ten bits of mantissa
};

void multiply(const Product& p);

}  // namespace testdriver
