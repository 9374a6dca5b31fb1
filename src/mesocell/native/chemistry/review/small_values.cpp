#include "chemistry/review/small_values.hpp"

namespace mesocell {
namespace {

// A test costs some ten steps.
constexpr double most_tests = 20, tests_per_step = 0.01;

}  // namespace

SmallValues::SmallValues(State& state, Equations& equations, Tolerance& tolerance)
    : state_(state),
      equations_(equations),
      tolerance_(tolerance),
      bands_(equations.size()),
      levels_(equations.size()),
      left_(equations.size()),
      values_(equations.size()),
      trial_(equations.size()) {}

void SmallValues::reset() {
  for (std::size_t i = 0; i < levels_.size(); ++i) {
    levels_[i] = {};
    bands_.set(i, 0, 0);
  }
  std::ranges::fill(left_, 0.0);
  losses_.clear();
  sunk_ = 0;
  steps_ = 0;
  tested_at_ = 0;
  allowance_ = most_tests;
}

// Below this, a step may be a thousand times as wrong as the relative tolerance allows.
double SmallValues::threshold(std::size_t i) const {
  return std::min(1e-3 * tolerance_.allowed(i, 0) / tolerance_.relative(),
                  1e-4 * tolerance_.scale(i));
}

void SmallValues::place(std::size_t i, double value) {
  Level& level = levels_[i];
  level.peak = std::max({level.peak, std::fabs(value), tolerance_.scale(i)});
  if (level.is_sunk) {
    bands_.set(i, -10 * level.threshold, 10 * level.threshold);
  } else if (value == 0) {
    bands_.set(i, 0, 0);
  } else if (value > 0) {
    bands_.set(i, threshold(i), 10 * level.peak);
  } else {
    bands_.set(i, -10 * level.peak, -threshold(i));
  }
}

void SmallValues::sink(std::size_t i, double time, double decay) {
  const double peak = std::max(levels_[i].peak, tolerance_.scale(i));
  levels_[i] = {peak, true, time, decay, threshold(i), tolerance_.allowed(i, 0)};
  ++sunk_;
}

void SmallValues::before_jump(double horizon) {
  std::copy_n(state_.variables(), left_.size(), left_.begin());
  const double now = state_.time();
  if (sunk_ == 0 || allowance_ < 1 || now - tested_at_ <= horizon / 200 || now == horizon) return;
  test(now, left_.data(), horizon);
  state_.load(now, left_.data());
}

// Tells whether an event has made a variable larger by a value that rests on the error.
bool SmallValues::is_scaled_up(const EventPlan& event) {
  bool has_grown = false;
  for (std::size_t i = 0; i < levels_.size(); ++i) {
    has_grown |= levels_[i].is_sunk && left_[i] != 0 &&
                 std::fabs(state_.variables()[i]) > 1.2 * std::fabs(left_[i]);
  }
  if (!has_grown) return false;
  std::copy_n(state_.variables(), values_.size(), values_.begin());
  for (const int k : {0, 1}) {
    for (std::size_t i = 0; i < levels_.size(); ++i)
      state_.variables()[i] = left_[i] + (levels_[i].is_sunk ? k * levels_[i].error : 0);
    results_[k].resize(event.values->size());
    event.values->run(state_.workspace, results_[k].data());
  }
  std::ranges::copy(values_, state_.variables());
  return !std::ranges::equal(results_[0], results_[1], [](double a, double b) {
    return !(std::fabs(a - b) > 1e-5 * std::fabs(a));
  });
}

void SmallValues::after_jump(const EventPlan* event) {
  if (event && sunk_ > 0 && is_scaled_up(*event)) lose_all(state_.time());
  for (std::size_t i = 0; i < levels_.size(); ++i) {
    const double value = state_.variables()[i], size = std::fabs(value);
    if (value == left_[i]) continue;
    Level& level = levels_[i];
    // A multiple of a sunk value is no better than that was.
    const bool inherits = level.is_sunk && size > 0 && size < 1e3 * std::fabs(left_[i]);
    if (level.is_sunk && !inherits) {
      level.is_sunk = false;
      --sunk_;
    }
    if (!inherits && size > 0 && size < threshold(i))
      tolerance_.refine(i, size / tolerance_.scale(i));
    bands_.set(i, value, value);  // until a step has given it a scale
    left_[i] = value;
  }
}

void SmallValues::after_step(const DenseOutput& path, double time, const double* values,
                             double horizon) {
  allowance_ = std::min(allowance_ + tests_per_step, most_tests);
  if (sunk_ > 0 && ++steps_ >= 40 && time - tested_at_ > horizon / 16) test(time, values, horizon);
  bool is_tested = tested_at_ == time;
  for (const std::size_t i : bands_.leavers(values)) {
    Level& level = levels_[i];
    const double size = std::fabs(values[i]);
    if (level.is_sunk && size > 10 * level.threshold) {
      // Most of a model rises from zero at its start.
      const bool has_waited = level.decay > 0 || time - level.since > horizon / 16;
      if (!is_tested && allowance_ >= 1 && has_waited) {
        test(time, values, horizon);
        is_tested = true;
      }
      // The Jacobian does not show growth through a delay. What others make comes back far faster.
      const double e_folds = path.slope(i, time) / values[i] * (time - level.since);
      if (state_.plan.history && level.decay > 0 && e_folds > 5 && e_folds < 2000) lose_all(time);
      level.is_sunk = false;
      --sunk_;
    } else if (!level.is_sunk && size < threshold(i)) {
      sink(i, time, size > 0 ? -path.slope(i, time) / values[i] : 0);
    }
    place(i, values[i]);
  }
}

// Its depth is guessed as if it had gone on falling as it began.
SmallValues::Loss SmallValues::loss_of(std::size_t i, double time) const {
  const Level& level = levels_[i];
  const double fall = std::exp(-std::max(level.decay, 0.0) * (time - level.since));
  const double factor = std::min({fall, level.error / level.peak, 1e-12});
  return {i, std::max(factor * level.error, Tolerance::finest)};
}

void SmallValues::test(double time, const double* values, double horizon) {
  steps_ = 0;
  tested_at_ = time;
  if (!losses_.empty()) return;
  --allowance_;
  std::copy_n(values, values_.size(), values_.begin());
  if (multiplies(time, 5 / horizon) || magnifies(time, horizon) || hides_threshold(time))
    lose_all(time);
}

void SmallValues::lose_all(double time) {
  if (!losses_.empty()) return;
  for (std::size_t i = 0; i < levels_.size(); ++i) {
    if (levels_[i].is_sunk) losses_.push_back(loss_of(i, time));
  }
}

// Tells whether the sunk variables, as a linear system of their own, grow faster than `slowest`.
// Leaving out where they hold each other down, that is so unless slowest - J is an M-matrix.
bool SmallValues::multiplies(double time, double slowest) {
  const Pattern& pattern = equations_.jacobian_pattern();
  entries_.resize(pattern.entries());
  state_.load(time, values_.data());
  equations_.jacobian(entries_.data());
  const auto is_sunk = [&](std::size_t i) { return i < levels_.size() && levels_[i].is_sunk; };
  sums_.assign(pattern.rows(), 0.0);
  for (std::size_t i = 0; i < pattern.rows(); ++i) {
    for (auto e = pattern.starts[i]; e < pattern.starts[i + 1]; ++e) {
      const std::size_t j = pattern.columns[e];
      double& entry = entries_[e];
      if (!is_sunk(i) || !is_sunk(j) || !std::isfinite(entry) || (i != j && entry < 0)) entry = 0;
      if (entry < 0) entry *= 1 + 1e-9;  // so that rounding cannot make a closed cycle grow
      sums_[j] += entry;
    }
  }
  if (std::ranges::max(sums_) <= slowest) return false;
  if (!solver_) solver_.emplace(pattern);
  shifts_.assign(pattern.rows(), slowest);
  weights_.assign(pattern.rows(), 1.0);
  sums_ = weights_;
  if (!solver_->factor({&pattern, entries_, shifts_, -1})) return true;
  return solver_->solve(sums_.data(), weights_.data()) && std::ranges::min(sums_) <= 0;
}

// Finds the rates and the outputs, with each sunk variable at its `value`.
template <class Value>
void SmallValues::evaluate(double time, std::vector<double>& out, Value value) {
  for (std::size_t i = 0; i < levels_.size(); ++i)
    trial_[i] = levels_[i].is_sunk ? value(i) : values_[i];
  out.resize(levels_.size() + state_.plan.outputs->size());
  equations_.rates(time, trial_.data(), out.data());
  state_.plan.outputs->run(state_.workspace, out.data() + levels_.size());
}

// Tells whether the error of the sunk variables moves a rate or an output by much, beside what that
// is now, and what it would be if they were large. Only a quotient or a logarithm can do so.
bool SmallValues::magnifies(double time, double horizon) {
  if (!state_.plan.landmarks.has_quotients) return false;
  auto& [now, moved, raised, large] = results_;
  const auto error = [&](std::size_t i) { return stagger(i) * levels_[i].error; };
  const auto least = [&](std::size_t i) {
    const double size = std::fabs(values_[i]);
    return size < error(i) ? 1e-300 / stagger(i) : size;
  };
  evaluate(time, now, least);
  // A variable that a saturable law drains forgets its error at once.
  is_moved_.assign(levels_.size(), true);
  for (bool is_done = false; !is_done;) {
    evaluate(time, moved, [&](std::size_t i) {
      return is_moved_[i] ? std::fabs(values_[i]) + error(i) : least(i);
    });
    is_done = true;
    for (std::size_t i = 0; i < levels_.size(); ++i) {
      if (!levels_[i].is_sunk || !is_moved_[i] || !((now[i] - moved[i]) * horizon > 1e7 * error(i)))
        continue;
      is_moved_[i] = is_done = false;
    }
  }
  evaluate(time, large, [&](std::size_t i) { return 0.3 * stagger(i) * levels_[i].peak; });
  const double share = std::max(1e-5, 1e3 * tolerance_.absolute());
  raised.clear();
  for (std::size_t k = 0; k < now.size(); ++k) {
    const double change = std::fabs(moved[k] - now[k]) / share - std::fabs(moved[k]);
    if (!(change > std::fabs(large[k]))) continue;
    if (raised.empty())
      evaluate(time, raised, [&](std::size_t i) { return 1e3 * levels_[i].threshold; });
    if (change > std::fabs(raised[k])) return true;
  }
  return false;
}

// Tells whether a condition turns between no amount at all and one that is just resolved.
bool SmallValues::hides_threshold(double time) {
  const SwitchGroup& group = state_.plan.watched;
  if (group.switches.empty()) return false;
  for (const int end : {0, 1}) {
    for (std::size_t i = 0; i < levels_.size(); ++i) {
      const double size = end ? 1e3 * levels_[i].error : 1e-300;
      trial_[i] = levels_[i].is_sunk ? stagger(i) * size : values_[i];
    }
    state_.load(time, trial_.data());
    results_[end].resize(group.switches.size());
    group.program->run(state_.workspace, results_[end].data());
  }
  for (std::size_t k = 0; k < group.switches.size(); ++k) {
    const Switch& item = state_.plan.switches[group.switches[k]];
    if (!same(results_[0][k], results_[1][k]) && !(item.width && state_[*item.width] > 0))
      return true;
  }
  return false;
}

void SmallValues::test_present_state() {
  const double now = state_.time();
  if (sunk_ == 0 || now <= tested_at_) return;
  const std::vector<double> kept = state_.workspace.values;
  test(now, state_.variables(), now);
  state_.workspace.values = kept;
}

std::vector<SmallValues::Loss> SmallValues::refine(std::span<const Loss> losses) {
  std::vector<Loss> too_late;
  for (const auto& [i, error] : losses) {
    Level& level = levels_[i];
    double& value = state_.variables()[i];
    if (level.is_sunk && std::fabs(value) < 0.1 * level.threshold) {
      too_late.push_back(loss_of(i, state_.time()));
      // Noise below zero would grow without bound.
      if (value < 0 && value > -10 * level.error) value = -value;
    }
    tolerance_.limit(i, error);
    sunk_ -= std::exchange(level.is_sunk, false);
    bands_.set(i, value, value);
  }
  return too_late;
}

}  // namespace mesocell
