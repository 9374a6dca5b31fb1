#pragma once

#include "linear/ordering.hpp"
#include "linear/shifted_matrix.hpp"

namespace mesocell {

// Holds LU factors on a fixed pattern, with pivots on the diagonal. Fill outside the pattern is
// dropped, so the same code gives an incomplete factorisation.
class SparseLu {
 public:
  SparseLu(const Pattern& pattern, Elimination plan);

  // Returns false when a pivot is too small to trust without exchanging rows.
  bool factor(const ShiftedMatrix& matrix);
  void solve(double* x) const;
  int determinant_sign() const;

 private:
  // A substitution is x[row] -= factor * x[column], in the caller's numbering.
  struct Substitution {
    std::uint32_t row, column;
    double factor;
  };

  Elimination plan_;
  std::vector<std::uint32_t> diagonal_, destination_, source_;
  std::vector<double> values_, work_, inverse_pivots_;
  std::vector<Substitution> sweeps_;  // through L, then through U
  std::size_t lower_count_ = 0;
};

}  // namespace mesocell
