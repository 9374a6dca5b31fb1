// Forward Euler, with which LEMS's reference interpreter runs a simulation: order one, one
// evaluation a step, and a straight line between steps.
#pragma once

#include <vector>

#include "integrators/fixed_stepper.hpp"

namespace mesocell {

// Takes fixed steps of forward Euler.
class Euler final : public FixedStepper {
 public:
  Euler(OdeSystem& system, double step);

  void start(double time, const double* state, double horizon) override;
  void take_up(double time, const double* state, double horizon) override;
  void archive(Archive& archive) override { archive(origin_, taken_, slope_, swings_); }
  void step(double stop) override;

 private:
  void check_stability(double step);

  std::vector<double> rows_, slope_, last_slope_;
  std::vector<int> swings_;  // for how many steps each rate has changed sign and grown
};

}  // namespace mesocell
