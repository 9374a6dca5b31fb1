#include "chemistry/review/step_review.hpp"

#include <numbers>

#include "process/failure.hpp"

namespace mesocell {
namespace {

// A look costs some three steps. Where landmarks are passed all the time, the steps are short, and
// only some are looked at.
constexpr double most_looks = 300, looks_per_step = 0.05;
// In units of the tolerance. The slope of a sound step is off by a few.
constexpr double largest_misfit = 100;
// Leaps over zero that keep coming back, with few steps between them, end the run.
constexpr double most_leaps = 200, leaps_per_step = 0.1;
constexpr double quarter_turn = std::numbers::pi / 2;

// Returns where a variable's path meets zero.
double root(const DenseOutput& path, std::size_t i, double from, double to) {
  const bool ends_above = path.value(i, to) > 0;
  for (int k = 0; k < 60; ++k) {
    const double middle = from + (to - from) / 2;
    ((path.value(i, middle) > 0) == ends_above ? to : from) = middle;
  }
  return from;
}

bool is_later(double time, double now) { return time - now > 1e-15 * now + 1e-290; }

}  // namespace

StepReview::StepReview(State& state, Equations& equations, Tolerance& tolerance, Control control)
    : state_(state),
      plan_(state.plan.landmarks),
      equations_(equations),
      tolerance_(tolerance),
      control_(control),
      zeros_(equations, tolerance, control == Control::adaptive),
      before_(control == Control::none ? 0 : plan_.kinds.size()),
      after_(before_),
      levels_(before_),
      rates_(padded(equations.size())),
      refusals_(before_.size()) {
  low_.values = high_.values = middle_.values = far_rates_ = rates_;
}

void StepReview::reset() {
  zeros_.reset();
  std::ranges::fill(refusals_, 0);
  allowance_ = most_looks;
  leaps_ = 0;
  retries_ = 0;
}

void StepReview::begin(double time, const double* values) {
  zeros_.begin(values);
  if (before_.empty()) return;
  state_.load(time, values);
  plan_.levels->run(state_.workspace, before_.data());
}

bool StepReview::may_look() { return allowance_ >= 1 && (--allowance_, true); }

bool StepReview::misfits(Stepper& stepper, double time, const double* values) {
  equations_.rates(time, values, rates_.data());
  return stepper.misfit(time, rates_.data()) > largest_misfit;
}

// One point of a fixed step can fit by chance, and no error control has looked at the others.
void StepReview::sample_fixed_step(Stepper& stepper, double from, double to) {
  if (control_ != Control::fixed) return;
  for (const double time : {0.8 * from + 0.2 * to, 0.2 * from + 0.8 * to}) {
    stepper.output().values(time, middle_.values);
    misfits(stepper, time, middle_.values.data());
  }
}

std::optional<double> StepReview::objection(Stepper& stepper, double from, double to,
                                            const double* values, bool is_cut) {
  const DenseOutput& path = stepper.output();
  allowance_ = std::min(allowance_ + looks_per_step, most_looks);
  const auto again = [&](double until) {
    state_.move_to(from, path);
    return until;
  };
  if (!before_.empty()) {
    state_.load(to, values);
    plan_.levels->run(state_.workspace, after_.data());
  }
  for (std::size_t k = 0; k < before_.size(); ++k) {
    const bool passed =
        plan_.kinds[k] == LandmarkPlan::Kind::phase
            ? std::floor(before_[k] / quarter_turn) != std::floor(after_[k] / quarter_turn)
            : (before_[k] > 0) != (after_[k] > 0);
    if (!passed || !std::isfinite(before_[k] - after_[k]) || !may_look()) continue;
    if (const auto until = at_landmark(k, stepper, from, to)) return again(*until);
    refusals_[k] = 0;
  }
  // A pulse that fills the step is zero at both its ends.
  if (const double time = 0.6 * from + 0.4 * to;
      is_cut && control_ == Control::adaptive && time - from > 1e-12 * from) {
    path.values(time, middle_.values);
    if (misfits(stepper, time, middle_.values.data()) && ++retries_ < 8) return again(time);
    retries_ = 0;
  }
  if (const auto variable = zeros_.review(to, values, control_ != Control::none))
    return after_leap(*variable, path, from, to);
  // A variable's own zero is a landmark too, as for 1 / (1 + (x / w)^2).
  for (const std::size_t i : zeros_.crossed()) {
    if (control_ == Control::none || std::fabs(path.value(i, from)) <= zeros_.noise(i)) continue;
    const double time = root(path, i, from, to);
    if (time - from < 1e-3 * (to - from) || !is_later(time, from) || !may_look()) continue;
    sample_fixed_step(stepper, from, to);
    path.values(time, middle_.values);
    if (misfits(stepper, time, middle_.values.data())) return again(time);
  }
  before_.swap(after_);
  leaps_ = std::max(leaps_ - leaps_per_step, 0.0);
  return std::nullopt;
}

// From afar, the next step ends at zero. From zero itself, only a finer tolerance can help.
double StepReview::after_leap(std::size_t i, const DenseOutput& path, double from, double to) {
  state_.move_to(from, path);
  double& value = state_.variables()[i];
  const double time = value > zeros_.noise(i) ? root(path, i, from, to) : from;
  const bool is_far = is_later(time, from);
  const bool helps = control_ == Control::adaptive && (is_far || tolerance_.refine(i, 1e-4));
  if (!helps && ++leaps_ > most_leaps) throw Failure{Failure::Reason::below_zero, from, i};
  if (is_far) return time;
  value = 0;
  return INFINITY;
}

double StepReview::level(std::size_t k, double time, const double* values) {
  state_.load(time, values);
  plan_.levels->run(state_.workspace, levels_.data());
  return levels_[k];
}

// Finds where a landmark meets `goal`, by regula falsi in the Illinois form. Once the times are
// close, it goes on along the chord, where small values have digits that the time has not. It stops
// just short of the goal, where a quotient is still defined.
const StepReview::Point& StepReview::locate(std::size_t k, double goal, const DenseOutput& path,
                                            double from, double to) {
  const bool may_be_pole = plan_.kinds[k] == LandmarkPlan::Kind::divisor;
  low_.time = from, low_.level = before_[k] - goal;
  high_.time = to, high_.level = after_[k] - goal;
  for (Point* point : {&low_, &high_}) path.values(point->time, point->values);
  double weights[2] = {1, 1}, shortfall = 1e-7;
  const double close = 1e-9 * std::min(std::fabs(low_.level), std::fabs(high_.level));
  for (int round = 0; round < 80; ++round) {
    const double nearest = std::min(std::fabs(low_.level), std::fabs(high_.level));
    if (nearest <= (may_be_pole ? 1e-12 : 1) * close) break;
    if (!may_be_pole && high_.time - low_.time < 1e-9 * (to - from)) break;
    const double a = weights[0] * low_.level, b = weights[1] * high_.level;
    // Halving takes turns with it where the landmark is far from straight.
    const double share =
        round > 3 && round % 2 ? 0.5 : std::clamp(a / (a - b), 1e-6, 1 - 1e-6) * (1 - shortfall);
    middle_.time = low_.time + share * (high_.time - low_.time);
    if (high_.time - low_.time > 1e-6 * (to - from)) {
      path.values(middle_.time, middle_.values);
    } else {
      for (std::size_t i = 0; i < equations_.size(); ++i)
        middle_.values[i] = low_.values[i] + share * (high_.values[i] - low_.values[i]);
    }
    middle_.level = level(k, middle_.time, middle_.values.data()) - goal;
    if (!(std::fabs(middle_.level) > 0)) {
      if ((shortfall *= 8) < 1) continue;
      break;
    }
    if (may_be_pole && share == 0.5 &&
        (middle_.level == low_.level || middle_.level == high_.level))
      break;
    const bool is_low = (middle_.level > 0) == (low_.level > 0);
    std::swap(middle_, is_low ? low_ : high_);
    weights[is_low] /= 2;
    weights[!is_low] = 1;
  }
  return std::fabs(low_.level) <= std::fabs(high_.level) ? low_ : high_;
}

// A top that vanishes with the divisor leaves a quotient as large as its neighbours.
bool StepReview::is_pole(std::size_t k, const Point& point, const DenseOutput& path, double from,
                         double to) {
  const auto quotient = [&] {
    plan_.quotients->run(state_.workspace, levels_.data());
    return std::fabs(levels_[k]);
  };
  double at_ends = INFINITY;
  for (const double time : {from, to}) {
    state_.move_to(time, path);
    at_ends = std::min(at_ends, quotient());
  }
  state_.load(point.time, point.values.data());
  return quotient() > 1e3 * at_ends;
}

// Beside a pole, the rates are far larger than a little way off. A stiff step's misfit hides that.
bool StepReview::blows_up(std::size_t k, const Point& point, const DenseOutput& path, double from) {
  const double share = std::min(1e3 * std::fabs(point.level / before_[k]), 1.0);
  std::vector<double>& further = middle_.values;
  path.values(from, further);
  for (std::size_t i = 0; i < equations_.size(); ++i)
    further[i] = point.values[i] + share * (further[i] - point.values[i]);
  equations_.rates(point.time + share * (from - point.time), further.data(), far_rates_.data());
  equations_.rates(point.time, point.values.data(), rates_.data());
  for (std::size_t i = 0; i < equations_.size(); ++i) {
    const double size = std::fabs(rates_[i]);
    if (size > 100 * std::fabs(far_rates_[i]) && size > 100 * std::fabs(path.slope(i, from)))
      return true;
  }
  return false;
}

// A pole that lies within the tolerance of the state calls for a finer one.
void StepReview::resolve_pole(std::size_t k, const DenseOutput& path, double from) {
  if (control_ == Control::adaptive) {
    std::vector<double>& moved = middle_.values;
    path.values(from, moved);
    for (std::size_t i = 0; i < equations_.size(); ++i)
      moved[i] += stagger(i) * tolerance_.allowed(i, moved[i]);
    const double doubt = std::fabs(level(k, from, moved.data()) - before_[k]);
    if (std::fabs(before_[k]) > 30 * doubt || tolerance_.refine_all(0.03)) return;
  }
  throw Failure{Failure::Reason::pole, from, k};
}

// A pole that has been found stays one, even from so near that it no longer stands out.
std::optional<double> StepReview::at_divisor(std::size_t k, Stepper& stepper, double from,
                                             double to) {
  const DenseOutput& path = stepper.output();
  const Point& point = locate(k, 0, path, from, to);
  const bool stands_out = is_pole(k, point, path, from, to);
  if (stands_out && blows_up(k, point, path, from)) {
    refusals_[k] = 1;
  } else if (stands_out ? !misfits(stepper, point.time, point.values.data()) : refusals_[k] == 0) {
    return std::nullopt;
  } else if (refusals_[k] > 0 && ++refusals_[k] > 40) {
    return std::nullopt;
  }
  resolve_pole(k, path, from);
  ++allowance_;
  const double until = std::max(point.time, from + 1e-3 * (to - from));
  return is_later(until, from) ? until : INFINITY;
}

std::optional<double> StepReview::at_landmark(std::size_t k, Stepper& stepper, double from,
                                              double to) {
  if (plan_.kinds[k] == LandmarkPlan::Kind::divisor) return at_divisor(k, stepper, from, to);
  const bool is_phase = plan_.kinds[k] == LandmarkPlan::Kind::phase, rises = after_[k] > before_[k];
  const double goal = is_phase ? quarter_turn * (std::floor(before_[k] / quarter_turn) + rises) : 0;
  const Point& point = locate(k, goal, stepper.output(), from, to);
  const bool skips_turns = is_phase && std::fabs(after_[k] - goal) > quarter_turn;
  sample_fixed_step(stepper, from, to);
  if (!skips_turns && !misfits(stepper, point.time, point.values.data())) return std::nullopt;
  const double until = std::max(point.time, from + 1e-3 * (to - from));
  // After a few tries the integrator has seen it, as it does a jump in a rate.
  if (++refusals_[k] > 4 || !is_later(until, from)) return std::nullopt;
  return until;
}

}  // namespace mesocell
