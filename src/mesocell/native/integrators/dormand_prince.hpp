// The explicit Runge-Kutta pair of order 5(4) of Dormand and Prince (1980), with its interpolant
// of order four. Six evaluations a step. It has no memory but the step size, so it starts anew
// at full order after a jump.
#pragma once

#include <vector>

#include "integrators/stepper.hpp"
#include "integrators/tolerance.hpp"

namespace mesocell {

// Takes adaptive Dormand-Prince steps for `RungeKuttaStarter`.
class DormandPrince {
 public:
  DormandPrince(OdeSystem& system, Tolerance& tolerance, StepCounts& counts);

  void forget() { step_ = INFINITY; }
  void start(double time, const double* state, double horizon);
  // Returns false, with nothing changed, when a few tries found no acceptable step.
  bool step(double stop);

  const double* state() const { return state_.data(); }
  DenseOutput output;

 private:
  double* slope(int stage) { return slopes_.data() + stage * stride_; }
  double try_step(double step);

  OdeSystem& system_;
  Tolerance& tolerance_;
  StepCounts& counts_;
  const std::size_t stride_;
  std::vector<double> state_, trial_, slopes_, rows_;
  double step_ = INFINITY;
};

}  // namespace mesocell
