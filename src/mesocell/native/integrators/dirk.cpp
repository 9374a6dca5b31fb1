#include "integrators/dirk.hpp"

#include <numbers>
#include <tuple>

namespace mesocell {
namespace {

constexpr double root = std::numbers::sqrt2;
constexpr Dirk::Tableau euler{1, 1, {1}, {{0}}, {}};
constexpr Dirk::Tableau trapezoid_bdf2{
    2, 1 - root / 2, {2 - root, 1}, {{1 - root / 2}, {root / 4, root / 4}}, {}};
constexpr Dirk::Tableau esdirk4{
    5,
    0.25,
    {0.5, 83.0 / 250, 31.0 / 50, 17.0 / 20, 1},
    {{0.25},
     {8611.0 / 62500, -1743.0 / 31250},
     {5012029.0 / 34652500, -654441.0 / 2922500, 174375.0 / 388108},
     {15267082809.0 / 155376265600, -71443401.0 / 120774400, 730878875.0 / 902184768,
      2285395.0 / 8070912},
     {82889.0 / 524892, 0, 15625.0 / 83664, 69875.0 / 102672, -2260.0 / 8211}},
    {82889.0 / 524892 - 4586570599.0 / 29645900160, 0, 15625.0 / 83664 - 178811875.0 / 945068544,
     69875.0 / 102672 - 814220225.0 / 1159782912, -2260.0 / 8211 + 3700637.0 / 11593932,
     0.25 - 61727.0 / 225920}};
// The interpolant is this much less accurate than the embedded method.
constexpr double interpolation_error = 4;

}  // namespace

Dirk::Dirk(StageSolver& solver, double fixed_step, double* work)
    : solver_(solver), size_(solver.size()), fixed_step_(fixed_step), work_(work) {}

void Dirk::start(double time, const double* state, double horizon) {
  ++counts.restarts;
  // Most of a large model's memory, which one that is only inspected or copied does not need.
  rows_.resize((fixed_step_ > 0 ? 4 : 6) * size_);
  std::copy_n(state, size_, last_state());
  solver_.start(time, state, horizon - time, last_rates());
  origin_ = time;
  taken_ = 0;
  is_first_ = true;
  step_ = fixed_step_ > 0 ? fixed_step_
                          : 1 / (1e3 / (horizon - time) + 1e-3 * solver_.norm(last_rates()));
  if (fixed_step_ == 0) step_ = std::max(step_, 1e-11 * time);  // or rounding would swallow it
  output_ = {time, time, 1, 0, size_, last_state()};
}

void Dirk::resume(double time, const double* state, double horizon) {
  const auto kept = std::tuple(step_, origin_, taken_, is_first_);
  start(time, state, horizon);
  std::tie(step_, origin_, taken_, is_first_) = kept;
}

// Adds `gamma` times the stage's rates, as a polynomial through those of the last three foretells.
void Dirk::add_guess(const Tableau& tableau, int stage, double gamma, double* y) {
  const auto time = [&](int j) { return j == 0 ? 0 : tableau.times[j - 1]; };
  const int first = std::max(stage - 2, 0);
  for (int j = first; j <= stage; ++j) {
    double weight = gamma;
    for (int k = first; k <= stage; ++k)
      weight *= k == j ? 1 : (time(stage + 1) - time(k)) / (time(j) - time(k));
    const double* const rates = row(1 + j);
    for (std::size_t i = 0; i < size_; ++i) y[i] += weight * rates[i];
  }
}

bool Dirk::attempt(const Tableau& tableau, double h) {
  const double gamma = tableau.diagonal * h;
  double* const y = work_;
  for (int stage = 0; stage < tableau.stages; ++stage) {
    double* const base = stage_row(stage);
    std::copy_n(row(0), size_, base);
    for (int j = 0; j <= stage; ++j) {
      const double weight = h * tableau.weights[stage][j], *const rates = row(1 + j);
      if (weight == 0) continue;
      for (std::size_t i = 0; i < size_; ++i) base[i] += weight * rates[i];
    }
    // A fixed step may be far longer than the rates hold for.
    std::copy_n(fixed_step_ > 0 ? row(0) : base, size_, y);
    if (fixed_step_ == 0) add_guess(tableau, stage, gamma, y);
    if (!solver_.solve(output_.end + tableau.times[stage] * h, gamma, base, y)) return false;
    for (std::size_t i = 0; i < size_; ++i) base[i] = (y[i] - base[i]) / gamma;
  }
  return true;
}

double Dirk::error(const Tableau& tableau, double h) {
  double* const sum = stage_row(1);  // nothing reads that stage again
  for (std::size_t i = 0; i < size_; ++i)
    sum[i] = tableau.error[2] * sum[i] + tableau.error[0] * row(1)[i];
  for (int stage = 2; stage < tableau.stages; ++stage) {
    const double weight = tableau.error[1 + stage], *const rates = stage_row(stage);
    for (std::size_t i = 0; i < size_; ++i) sum[i] += weight * rates[i];
  }
  return interpolation_error * h * solver_.norm(sum);
}

void Dirk::interpolate(const Tableau& tableau, double end) {
  const double h = end - output_.end, *const rates = stage_row(tableau.stages - 1);
  if (rates != last_rates()) std::copy_n(rates, size_, last_rates());
  std::copy_n(work_, size_, last_state());
  is_first_ = false;
  for (std::size_t i = 0; i < size_; ++i) {
    const double change = work_[i] - row(0)[i], before = h * row(1)[i];
    row(1)[i] = fixed_step_ > 0 ? change : before;
    if (fixed_step_ > 0) continue;
    const double after = h * last_rates()[i];
    row(2)[i] = 3 * change - 2 * before - after;
    row(3)[i] = before + after - 2 * change;
  }
  output_ = {end, output_.end, h, fixed_step_ > 0 ? 1 : 3, size_, rows_.data()};
}

void Dirk::step(double stop) {
  const double from = output_.end;
  std::copy_n(last_state(), size_, row(0));
  std::copy_n(last_rates(), size_, row(1));
  const double next_fixed = origin_ + (taken_ + 1) * fixed_step_;
  if (fixed_step_ > 0 && next_fixed < stop - 1e-9 * fixed_step_) stop = next_fixed;

  for (int failures = 0;; ++failures, ++counts.rejected) {
    // A fixed step is divided only if its equations cannot be solved.
    const Tableau& tableau = fixed_step_ == 0            ? esdirk4
                             : is_first_ || failures > 0 ? euler
                                                         : trapezoid_bdf2;
    const double end = 1.05 * step_ >= stop - from ? stop : from + step_, h = end - from;
    if (failures == 100 || !(h > 0)) solver_.give_up(from);
    solver_.begin_step(row(0));
    if (!attempt(tableau, h)) {
      step_ = h / 4;
      continue;
    }
    const double excess = fixed_step_ > 0 ? 0 : error(tableau, h);
    const double growth =
        std::clamp(0.85 / std::pow(excess + 1e-9, 0.25), 0.1, failures > 0 ? 1.0 : 5.0);
    step_ = growth >= 1 ? std::max(h * growth, end == stop ? step_ : 0) : h * growth;
    if (fixed_step_ > 0) step_ = std::min(step_, fixed_step_);
    if (excess > 1) continue;
    taken_ += end >= next_fixed - 1e-9 * fixed_step_;
    ++counts.steps;
    ++counts.stiff_steps;
    return interpolate(tableau, end);
  }
}

}  // namespace mesocell
