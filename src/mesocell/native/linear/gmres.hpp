#pragma once

#include "linear/sparse_lu.hpp"

namespace mesocell {

// Solves a linear system by restarted GMRES (Saad and Schultz 1986), preconditioned on the left.
class Gmres {
 public:
  // Replaces the right-hand side `x` by the solution, with the preconditioned residual reduced
  // by the factor `reduction` in the norm that `weights` give. False when that is not reached.
  bool solve(const ShiftedMatrix& matrix, const SparseLu& preconditioner, const double* weights,
             double reduction, double* x);

 private:
  std::vector<double> basis_, solution_, work_;
};

}  // namespace mesocell
