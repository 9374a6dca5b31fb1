// BiCGStab (van der Vorst 1992), preconditioned on the right.
//
// Residuals are kept in units of the tolerance, and in single precision, which halves the memory.
// So one call reduces them only ten-thousandfold, and the caller checks the true residual.
#pragma once

#include <span>
#include <vector>

namespace mesocell {

// Solves a linear system by BiCGStab, and keeps its work space between calls.
class Bicgstab {
 public:
  // An operator is a matrix, known by its products and a preconditioner.
  class Operator {
   public:
    virtual ~Operator() = default;
    virtual void multiply(const double* x, double* product) = 0;
    // Applies the preconditioner in place.
    virtual void precondition(double* x, double* scratch) = 0;
  };

  // Adds to `solution` the answer to A x = `residual`, which is then used as work space. False if
  // no headway was made. The size must be a whole number of lanes.
  bool improve(Operator& matrix, std::span<const double> weights, double wanted, double* residual,
               double* solution);

 private:
  std::vector<float> r_, shadow_, p_, v_;
  std::vector<double> product_;
};

}  // namespace mesocell
