// The adaptive integrator for paths that random firings interrupt all the time.
//
// A multistep method needs some thirty steps to regain its order after each jump. So a stretch
// begins with a one-step method, and is handed over only if it turns out long or stiff.
#pragma once

#include "integrators/dormand_prince.hpp"
#include "integrators/multistep.hpp"

namespace mesocell {

// Starts each stretch with up to twenty steps of `DormandPrince`, and goes on with `Multistep`.
class RungeKuttaStarter final : public Stepper {
 public:
  RungeKuttaStarter(OdeSystem& system, Tolerance& tolerance)
      : size_(system.size()),
        tolerance_(tolerance),
        starter_(system, tolerance, counts),
        multistep_(system, tolerance) {}

  void forget() override { starter_.forget(); }

  void start(double time, const double* state, double horizon) override {
    ++counts.restarts;
    starter_.start(time, state, horizon);
    output_ = starter_.output;
    horizon_ = horizon;
    steps_left_ = 20;
  }

  void step(double stop) override {
    if (steps_left_ > 0 && starter_.step(stop)) {
      --steps_left_;
      output_ = starter_.output;
      return;
    }
    if (steps_left_ >= 0) multistep_.start(output_.end, starter_.state(), horizon_);
    steps_left_ = -1;
    multistep_.step(stop);
    ++counts.steps;
    output_ = multistep_.output();
  }

  double misfit(double time, double* rates) override {
    if (steps_left_ < 0) return multistep_.misfit(time, rates);
    to_defects(time, rates, size_);
    double largest = 0;
    for (std::size_t i = 0; i < size_; ++i)
      largest = std::max(largest, std::fabs(rates[i]) / tolerance_.allowed(i, starter_.state()[i]));
    return largest;
  }

  std::size_t hardest_variable() const override { return multistep_.hardest_variable(); }
  double steps_to_take_up() const override { return multistep_.steps_to_take_up(); }

 private:
  const std::size_t size_;
  const Tolerance& tolerance_;
  DormandPrince starter_;
  Multistep multistep_;
  double horizon_ = 0;
  int steps_left_ = 0;  // negative once handed over
};

}  // namespace mesocell
