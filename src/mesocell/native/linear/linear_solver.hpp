// Solves with matrices of one pattern, by the method that suits it: sparse LU as a rule, dense LU
// when the factors fill up, and GMRES with an incomplete LU when they would be too costly.
#pragma once

#include <optional>

#include "linear/dense_lu.hpp"
#include "linear/gmres.hpp"
#include "linear/sparse_lu.hpp"

namespace mesocell {

class LinearSolver {
 public:
  enum class Method { dense, sparse, iterative };

  explicit LinearSolver(const Pattern& pattern);

  bool factor(const ShiftedMatrix& matrix);  // false when singular
  // In place. `weights` are the inverse sizes of the unknowns, for the iterative method.
  bool solve(double* x, const double* weights);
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
