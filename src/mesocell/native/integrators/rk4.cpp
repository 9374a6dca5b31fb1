#include "integrators/rk4.hpp"

#include <tuple>

namespace mesocell {

Rk4::Rk4(OdeSystem& system, double step)
    : FixedStepper(system, step),
      rows_(4 * stride_),
      slope_(stride_),
      stage_(stride_),
      stage_rates_(stride_),
      end_rates_(stride_),
      sum_(stride_) {
  forget();
}

void Rk4::forget() {
  largest_errors_.assign(stride_, 0.0);
  largest_values_.assign(stride_, 1e-300);
}

std::vector<double> Rk4::roughness() const {
  std::vector<double> shares, sizes;
  for (std::size_t i = 0; i < system_.size(); ++i) {
    const std::size_t k = system_.variable_at(i);
    if (k >= shares.size()) {
      shares.resize(k + 1);
      sizes.resize(k + 1);
    }
    shares[k] = std::max(shares[k], largest_errors_[i]);
    sizes[k] = std::max(sizes[k], largest_values_[i]);
  }
  for (std::size_t k = 0; k < shares.size(); ++k) shares[k] /= sizes[k];
  return shares;
}

void Rk4::start(double time, const double* state, double) {
  begin(time, state);
  origin_ = time;
  taken_ = 0;
  unstable_steps_ = 0;
  evaluate(time, state_.data(), slope_);
}

void Rk4::take_up(double time, const double* state, double horizon) {
  const auto kept = std::tuple(origin_, taken_, unstable_steps_);
  start(time, state, horizon);
  std::tie(origin_, taken_, unstable_steps_) = kept;
}

void Rk4::step(double stop) {
  const double from = output_.end, to = next_end(stop), h = to - from;

  double* const y = state_.data();
  std::ranges::copy(state_, rows_.begin());
  sum_ = stage_rates_ = slope_;
  for (const double fraction : {0.5, 0.5, 1.0}) {
    for (std::size_t i = 0; i < stride_; ++i) stage_[i] = y[i] + fraction * h * stage_rates_[i];
    evaluate(fraction == 1 ? to : from + fraction * h, stage_.data(), stage_rates_);
    for (std::size_t i = 0; i < stride_; ++i) sum_[i] += stage_rates_[i] / fraction;
  }
  for (std::size_t i = 0; i < stride_; ++i) y[i] += sum_[i] *= h / 6;
  evaluate(to, y, end_rates_);
  check_stability(h);

  for (std::size_t i = 0; i < stride_; ++i) {
    const double before = h * slope_[i], after = h * end_rates_[i];
    // Taking the rate at the result for the last stage gives a method of order three.
    largest_errors_[i] = std::max(largest_errors_[i], std::fabs(after - h * stage_rates_[i]) / 6);
    largest_values_[i] = std::max({largest_values_[i], std::fabs(rows_[i]), std::fabs(y[i])});
    rows_[stride_ + i] = before;
    rows_[2 * stride_ + i] = 3 * sum_[i] - 2 * before - after;
    rows_[3 * stride_ + i] = before + after - 2 * sum_[i];
  }
  slope_.swap(end_rates_);
  output_ = {to, from, h, 3, stride_, rows_.data()};
  ++counts.steps;
}

// With no tolerance to go by, the unit is a thousandth of a variable's largest magnitude. Most of a
// defect averages out, but a fifth of it counts as an error of the step.
double Rk4::misfit(double time, double* rates) {
  to_defects(time, rates, system_.size());
  double largest = 0;
  for (std::size_t i = 0; i < system_.size(); ++i) {
    largest_errors_[i] = std::max(largest_errors_[i], std::fabs(rates[i]) / 5);
    largest = std::max(largest, 1e3 * std::fabs(rates[i]) / largest_values_[i]);
  }
  return largest;
}

// The last stage and the result are two states at one time, so their rates measure the fastest
// active rate. Beyond the stability limit their mismatch grows from step to step.
void Rk4::check_stability(double step) {
  constexpr double limit = 2.785;
  double mismatch = 0, response = 0;
  std::size_t worst = 0;
  for (std::size_t i = 0; i < system_.size(); ++i) {
    const double gap = std::fabs(state_[i] - stage_[i]);
    if (gap <= mismatch || gap < 1e-6 * std::fabs(state_[i])) continue;
    mismatch = gap;
    worst = i;
    response = std::fabs(end_rates_[i] - stage_rates_[i]);
  }
  const bool unstable = step * response > limit * mismatch && mismatch > last_mismatch_;
  unstable_steps_ = unstable ? unstable_steps_ + 1 : 0;
  last_mismatch_ = mismatch;
  if (unstable_steps_ >= 4 && mismatch > 0.1 * std::fabs(state_[worst])) {
    throw Failure{Failure::Reason::unstable_step, output_.end, system_.variable_at(worst),
                  limit * mismatch / response};
  }
}

}  // namespace mesocell
