#pragma once

#include <optional>

#include "linear/dense_lu.hpp"
#include "linear/gmres.hpp"
#include "linear/sparse_lu.hpp"

namespace mesocell {

// Solves with matrices of one pattern, by the method that suits it: sparse LU as a rule, dense LU
// when the factors fill up, and GMRES with an incomplete LU when they would be too costly.
class LinearSolver {
 public:
  enum class Method { dense, sparse, iterative };

  // A matrix that is all but singular needs a direct method, whatever that costs.
  explicit LinearSolver(const Pattern& pattern, bool may_iterate = true);

  bool factor(const ShiftedMatrix& matrix);  // false when singular
  // Solves in place. For the iterative method, `weights` are the inverse sizes of the unknowns, and
  // `accuracy` is relative.
  bool solve(double* x, const double* weights, double accuracy = 1e-4);
  // Of the matrix last factored. The iterative method gives that of its incomplete factors.
  int determinant_sign() const {
    return factored_densely_ ? dense_.determinant_sign() : sparse_->determinant_sign();
  }
  Method method() const { return method_; }

 private:
  Method method_;
  bool factored_densely_ = false;
  ShiftedMatrix matrix_;
  std::optional<SparseLu> sparse_;
  DenseLu dense_;
  Gmres gmres_;
};

}  // namespace mesocell
