// The adaptive integrator for paths that random firings interrupt all the time.
//
// A multistep method needs some thirty steps to regain its order after each jump. So a stretch
// begins with a one-step method, and is handed over only if it turns out long or stiff.
#pragma once

#include "integrators/dormand_prince.hpp"
#include "integrators/multistep.hpp"

namespace mesocell {

class Sprinter final : public Stepper {
 public:
  Sprinter(OdeSystem& system, Tolerance& tolerance)
      : short_(system, tolerance, counts), long_(system, tolerance) {}

  void forget() override { short_.forget(); }

  void start(double time, const double* state, double horizon) override {
    ++counts.restarts;
    short_.start(time, state, horizon);
    output_ = short_.output;
    horizon_ = horizon, steps_left_ = 20;
  }

  void step(double stop) override {
    if (steps_left_ > 0 && short_.step(stop)) {
      --steps_left_;
      output_ = short_.output;
      return;
    }
    if (steps_left_ >= 0) long_.start(output_.end, short_.state(), horizon_);
    steps_left_ = -1;
    long_.step(stop);
    ++counts.steps;
    output_ = long_.output();
  }

  std::size_t hardest_variable() const override { return long_.hardest_variable(); }
  double steps_to_take_up() const override { return long_.steps_to_take_up(); }

 private:
  DormandPrince short_;
  Multistep long_;
  double horizon_ = 0;
  int steps_left_ = 0;  // negative once handed over
};

}  // namespace mesocell
