#include "integrators/euler.hpp"

#include "process/failure.hpp"

namespace mesocell {

Euler::Euler(OdeSystem& system, double step)
    : system_(system),
      step_(step),
      stride_(padded(system.size())),
      rows_(2 * stride_),
      state_(stride_),
      slope_(stride_),
      last_slope_(stride_),
      swings_(stride_) {}

void Euler::evaluate(double time, std::vector<double>& rates) {
  ++counts.rate_evaluations;
  system_.rates(time, state_.data(), rates.data());
  const auto bad = std::ranges::find_if(rates, [](double x) { return !std::isfinite(x); });
  if (bad != rates.end() && !system_.rescue_rates(time, state_.data(), rates.data())) {
    throw Failure{Failure::Reason::undefined_rate, time, system_.variable_at(bad - rates.begin())};
  }
}

void Euler::start(double time, const double* state, double) {
  ++counts.restarts;
  origin_ = time, taken_ = 0;
  std::copy_n(state, system_.size(), state_.begin());
  std::ranges::fill(slope_, 0.0);
  output_ = {time, time, 1, 0, stride_, state_.data()};
}

// The rates are found at the start of a step, since those at its end may lie beyond a threshold.
void Euler::step(double stop) {
  const double from = output_.end;
  double to = origin_ + (taken_ + 1) * step_;
  if (to <= stop + 1e-9 * step_) ++taken_;
  if (to >= stop - 1e-9 * step_) to = stop;
  const double h = to - from;
  if (!(h > 0)) throw Failure{Failure::Reason::step_too_small, from};

  slope_.swap(last_slope_);
  evaluate(from, slope_);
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
