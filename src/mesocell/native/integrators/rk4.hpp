// The classic Runge-Kutta method: order four, four evaluations a step, and a cubic Hermite
// interpolant of the same global order.
#pragma once

#include <vector>

#include "integrators/fixed_stepper.hpp"

namespace mesocell {

// Takes fixed steps of the classic Runge-Kutta method, and estimates their error.
class Rk4 final : public FixedStepper {
 public:
  Rk4(OdeSystem& system, double step);

  void forget() override;
  std::vector<double> roughness() const override;
  void start(double time, const double* state, double horizon) override;
  void take_up(double time, const double* state, double horizon) override;
  void archive(Archive& archive) override {
    archive(origin_, taken_, largest_errors_, largest_values_, unstable_steps_, last_mismatch_);
  }
  void step(double stop) override;
  double misfit(double time, double* rates) override;

 private:
  void check_stability(double step);

  std::vector<double> rows_, slope_, stage_, stage_rates_, end_rates_, sum_;
  std::vector<double> largest_errors_, largest_values_;
  int unstable_steps_ = 0;
  double last_mismatch_ = 0;
};

}  // namespace mesocell
