#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "integrators/stepper.hpp"
#include "process/failure.hpp"

namespace mesocell {

// This is the base of the explicit methods with fixed steps. A step is cut short only at a
// discontinuity, and a step size that makes the method unstable is an error.
class FixedStepper : public Stepper {
 protected:
  FixedStepper(OdeSystem& system, double step)
      : system_(system), step_(step), stride_(padded(system.size())), state_(stride_) {}

  // Takes the state from which to go on.
  void begin(double time, const double* state) {
    ++counts.restarts;
    std::copy_n(state, system_.size(), state_.begin());
    output_ = {time, time, 1, 0, stride_, state_.data()};
  }

  // Where the next step ends, which is then counted as taken.
  double next_end(double stop) {
    double end = origin_ + (taken_ + 1) * step_;
    if (end <= stop + 1e-9 * step_) ++taken_;
    if (end >= stop - 1e-9 * step_) end = stop;
    if (!(end > output_.end)) throw Failure{Failure::Reason::step_too_small, output_.end};
    return end;
  }

  void evaluate(double time, const double* state, std::vector<double>& rates) {
    ++counts.rate_evaluations;
    system_.rates(time, state, rates.data());
    const auto bad = std::ranges::find_if(rates, [](double x) { return !std::isfinite(x); });
    if (bad != rates.end() && !system_.rescue_rates(time, state, rates.data())) {
      throw Failure{Failure::Reason::undefined_rate, output_.end,
                    system_.variable_at(bad - rates.begin())};
    }
  }

  OdeSystem& system_;
  const double step_;
  const std::size_t stride_;
  double origin_ = 0, taken_ = 0;  // step k ends at origin + k * step, with no rounding drift
  std::vector<double> state_;
};

}  // namespace mesocell
