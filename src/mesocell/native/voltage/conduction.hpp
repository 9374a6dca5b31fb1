#pragma once

#include <memory>

#include "voltage/plan.hpp"

namespace mesocell {

// Solves (diag(d) + scale K) x = b, where K is the matrix of a network of conductances.
class Conduction {
 public:
  // Trees get Hines's elimination. All else gets sparse factors, unless they would be too large:
  // then it throws `std::length_error`.
  static std::unique_ptr<Conduction> of(const CircuitPlan& plan);

  virtual ~Conduction() = default;
  virtual std::unique_ptr<Conduction> copy() const = 0;
  // Whether factors cost so little that they are best found at each step.
  virtual bool is_cheap() const = 0;
  // Also solves for `x`, in place.
  virtual void factor(std::span<const double> diagonal, double scale, double* x) = 0;
  virtual void solve(double* x) const = 0;
};

}  // namespace mesocell
