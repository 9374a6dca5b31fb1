#include "integrators/euler.hpp"

namespace mesocell {

Euler::Euler(OdeSystem& system, double step)
    : FixedStepper(system, step),
      rows_(2 * stride_),
      slope_(stride_),
      last_slope_(stride_),
      swings_(stride_) {}

void Euler::start(double time, const double* state, double horizon) {
  origin_ = time;
  taken_ = 0;
  std::ranges::fill(slope_, 0.0);
  take_up(time, state, horizon);
}

void Euler::take_up(double time, const double* state, double) { begin(time, state); }

// The rates are found at the start of a step, since those at its end may lie beyond a threshold.
void Euler::step(double stop) {
  const double from = output_.end, to = next_end(stop), h = to - from;

  slope_.swap(last_slope_);
  evaluate(from, state_.data(), slope_);
  check_stability(h);
  for (std::size_t i = 0; i < stride_; ++i) {
    rows_[i] = state_[i];
    state_[i] += rows_[stride_ + i] = h * slope_[i];
  }
  output_ = {to, from, h, 1, stride_, rows_.data()};
  ++counts.steps;
}

void Euler::check_stability(double step) {
  for (std::size_t i = 0; i < system_.size(); ++i) {
    const double now = slope_[i], before = last_slope_[i];
    swings_[i] = now * before < 0 && std::fabs(now) >= std::fabs(before) ? swings_[i] + 1 : 0;
    if (swings_[i] >= 3 && step * std::fabs(now) > 0.1 * std::fabs(state_[i])) {
      throw Failure{Failure::Reason::unstable_step, output_.end, system_.variable_at(i),
                    2 * step / (1 - now / before)};
    }
  }
}

}  // namespace mesocell
