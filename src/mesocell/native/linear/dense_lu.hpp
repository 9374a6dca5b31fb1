#pragma once

#include "linear/shifted_matrix.hpp"

namespace mesocell {

// Holds the dense LU factors of a matrix, with partial pivoting.
class DenseLu {
 public:
  bool factor(const ShiftedMatrix& matrix);  // false when singular
  void solve(double* x) const;
  int determinant_sign() const;

 private:
  std::size_t n_ = 0;
  std::vector<double> values_;  // by columns, with the pivots inverted
  std::vector<std::size_t> exchanges_;
};

}  // namespace mesocell
