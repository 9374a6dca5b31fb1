// Forward Euler, with which LEMS's reference interpreter runs a simulation: order one, one
// evaluation a step, and a straight line between steps. Steps are fixed, except that one is cut
// short at a discontinuity. A step size that makes the method unstable is an error.
#pragma once

#include <vector>

#include "integrators/stepper.hpp"

namespace mesocell {

class Euler final : public Stepper {
 public:
  Euler(OdeSystem& system, double step);

  void start(double time, const double* state, double horizon) override;
  void step(double stop) override;

 private:
  void evaluate(double time, std::vector<double>& rates);
  void check_stability(double step);

  OdeSystem& system_;
  const double step_;
  const std::size_t stride_;
  double origin_ = 0, taken_ = 0;  // step k ends at origin + k * step, with no rounding drift
  std::vector<double> rows_, state_, slope_, last_slope_;
  std::vector<int> swings_;  // for how many steps each rate has changed sign and grown
};

}  // namespace mesocell
