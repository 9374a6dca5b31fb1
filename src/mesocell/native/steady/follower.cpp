#include "steady/follower.hpp"

#include "process/failure.hpp"
#include "steady/trial_state.hpp"

namespace mesocell {
namespace {

// After this many of its fastest time constants, rounding in the rates would move a model by 1e-8.
constexpr double late = 1e8;
// The square of a larger value would soon overflow.
constexpr double overflowing = 1e150;

}  // namespace

Follower::Follower(Kinetics& kinetics, std::span<const char> is_amount, Monitor::Report report)
    : kinetics_(kinetics),
      state_(kinetics.state()),
      plan_(state_.plan),
      is_amount_(is_amount),
      monitor_(std::move(report), 1),
      path_(plan_.states, kinetics.tolerance()),
      variables_(plan_.states) {}

void Follower::measure_fastest_rate() {
  const Pattern& pattern = plan_.jacobian.pattern;
  scratch_.resize(pattern.entries());
  plan_.jacobian.program->run(state_.workspace, scratch_.data());
  for (std::size_t i = 0; i < plan_.states; ++i) {
    for (auto e = pattern.starts[i]; e < pattern.starts[i + 1]; ++e) {
      if (pattern.columns[e] == i && std::isfinite(scratch_[e]))
        fastest_rate_ = std::max(fastest_rate_, std::fabs(scratch_[e]));
    }
  }
  if (age() > late) kinetics_.equations().compensated = &compensated_;
}

void Follower::restart_path(double span) {
  first_span_ = std::max(span, 1e-12 * now());
  horizon_ = now();
  kinetics_.equations().compensated = nullptr;
  read_variables(state_, scratch_, variables_);
  path_.restart(now(), variables_);
  may_be_cleared_.assign(is_amount_.begin(), is_amount_.end());
}

void Follower::begin() {
  static_cast<void>(kinetics_.advance(now(), now(), monitor_));
  measure_fastest_rate();
  restart_path(fastest_rate_ > 0 ? std::clamp(1 / fastest_rate_, 1e-30, 1e30) : 1);
}

void Follower::step() {
  // The integrator starts afresh at each horizon, so those are far apart.
  if (now() >= horizon_) horizon_ = now() + 1e4 * elapsed();
  const std::uint64_t events = kinetics_.events().executed;
  const StepCounts before = kinetics_.counts();
  monitor_.begin_interval();
  static_cast<void>(kinetics_.advance(horizon_, horizon_, monitor_));
  const StepCounts after = kinetics_.counts();
  const auto tries = (after.steps - before.steps) + (after.rejected - before.rejected);
  steps_ += static_cast<double>(std::max<std::uint64_t>(tries, 1));
  const bool has_event = kinetics_.events().executed != events;
  if (has_event) step_of_last_event_ = steps_;
  read_variables(state_, scratch_, variables_);
  path_.add(now(), variables_, has_event);
  // The integrator would crawl on towards the largest double, and never arrive.
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    if (!(std::fabs(variables_[i]) < overflowing))
      throw Failure{Failure::Reason::undefined_rate, now(), i};
  }
}

void Follower::follow_until(double time) {
  while (now() < time && has_steps_left()) {
    step();
    if (is_late()) clear_undershoots();
  }
}

void Follower::step_to(double time) {
  horizon_ = time;
  follow_until(time);
}

void Follower::count_steps(double steps) {
  monitor_.tick(now(), 100 * state_.workspace.values.size());
  steps_ += steps;
}

void Follower::write_variables(std::span<const double> variables) {
  state_.apply(plan_.rebase);
  std::ranges::copy(variables, kinetics_.edit().variables());
}

// An amount that the integrator's error has taken below zero could run away from there, as under
// 2 A -> B, given the time that a search has. A guard may hold one there, so each is cleared once.
void Follower::clear_undershoots() {
  bool has_cleared = false;
  for (std::size_t i = 0; i < plan_.states; ++i) {
    const double depth = -variables_[i] / path_.floor(i);
    if (!may_be_cleared_[i] || depth < 1e-4 || depth > 1) continue;
    variables_[i] = 0;
    may_be_cleared_[i] = false;
    has_cleared = true;
  }
  if (has_cleared) write_variables(variables_);
}

void Follower::wait_for(double quiet_until, double time) {
  count_steps(100);
  // The skip ends short of the disturbance, so that the run itself meets it.
  const double span = elapsed(), skip = quiet_until * (1 - 1e-14);
  if (skip > now() + span && !plan_.history) kinetics_.skip_to(skip);
  restart_path(span);
  horizon_ = time;
  while (now() < time && has_steps_left()) {
    follow_until(std::min(time, now() + elapsed()));
    measure_fastest_rate();
  }
  restart_path(span);
}

}  // namespace mesocell
