#pragma once

#include <span>

#include "linear/pattern.hpp"

namespace mesocell {

// A shifted matrix is diag(diagonal) + scale * A, where A is sparse and square. Every implicit
// method solves with a matrix of this form. It is a view: the arrays must outlive the solves.
struct ShiftedMatrix {
  const Pattern* pattern = nullptr;
  std::span<const double> values, diagonal;
  double scale = 1;

  void multiply(const double* x, double* product) const {
    for (std::size_t i = 0; i < pattern->rows(); ++i) {
      double sum = 0;
      for (auto e = pattern->starts[i]; e < pattern->starts[i + 1]; ++e)
        sum += values[e] * x[pattern->columns[e]];
      product[i] = diagonal[i] * x[i] + scale * sum;
    }
  }
};

}  // namespace mesocell
