#include "chemistry/switches.hpp"

#include <utility>

#include "process/failure.hpp"

namespace mesocell {

Switches::Switches(State& state, const Tolerance& tolerance, bool may_slide)
    : state_(state),
      tolerance_(tolerance),
      may_slide_(may_slide),
      timed_(state),
      watched_(state, state.plan.watched, 150, 4),
      values_(state.plan.switches.size()) {}

void Switches::reset() {
  for (const Switch& item : state_.plan.switches) {
    state_[item.lock] = 0;
    if (item.width) state_[*item.width] = 0;
  }
  chatter_.assign(values_.size(), {});
  timed_.forget();
  flipped_.clear();
}

void Switches::lock_initially() {
  held_.clear();
  // Both groups must be updated in each pass, hence the single bar.
  while (update_timed(false) | update_watched(false)) state_.changes.hoist(state_.workspace);
  flipped_.clear();
}

// Every group is computed before any lock is set, as one may read the locks of another.
bool Switches::update_timed(bool through_zero) {
  if (state_.plan.timed.empty()) return false;
  const std::span<const std::size_t> due = timed_.take_due();
  double* values = values_.data();
  for (const std::size_t i : due) {
    state_.plan.timed[i].program->run(state_.workspace, values);
    values += state_.plan.timed[i].switches.size();
  }
  bool changed = false;
  values = values_.data();
  for (const std::size_t i : due) {
    changed |= set_locks(state_.plan.timed[i], values, through_zero);
    values += state_.plan.timed[i].switches.size();
    if (!held_.empty()) state_.changes.timed.add(i);  // a sign that is held has still to move on
  }
  return changed;
}

bool Switches::update_watched(bool through_zero) {
  const SwitchGroup& group = state_.plan.watched;
  if (group.switches.empty()) return false;
  group.program->run(state_.workspace, values_.data());
  return set_locks(group, values_.data(), through_zero);
}

bool Switches::set_locks(const SwitchGroup& group, const double* values, bool through_zero) {
  bool changed = false;
  for (std::size_t i = 0; i < group.switches.size(); ++i) {
    const std::size_t index = group.switches[i];
    const Switch& item = state_.plan.switches[index];
    double& lock = state_[item.lock];
    if (same(values[i], lock) || std::ranges::count(held_, index)) continue;
    changed = true;
    flipped_.push_back(index);
    state_.changes.note(item.lock);
    if (item.width) state_.changes.note(*item.width);
    if (item.width && state_[*item.width] > 0) {
      state_[*item.width] = 0;  // it has left the boundary
    } else if (through_zero && item.kind == Switch::Kind::sign && lock * values[i] < 0) {
      lock = 0;
      held_.push_back(index);
    } else {
      lock = values[i];
    }
  }
  return changed;
}

bool Switches::settle(bool through_zero) {
  held_.clear();
  // Each pass settles one more level of nesting.
  for (std::size_t pass = 0;; ++pass) {
    const bool timed = update_timed(through_zero);
    if (timed) state_.changes.hoist(state_.workspace);
    // Only the first pass sees motion. Later changes are jumps, which pass through nothing.
    if (!update_watched(through_zero && !timed) && !timed) return !held_.empty();
    through_zero = false;
    if (pass > 2 * values_.size() + 10)
      throw Failure{Failure::Reason::chattering, state_.time(), flipped_.back()};
    state_.refresh_changed();
  }
}

bool Switches::only(Switch::Kind kind) const {
  return std::ranges::all_of(flipped_, [&](std::size_t i) {
    const Switch::Kind found = state_.plan.switches[i].kind;
    return found == kind || found == Switch::Kind::landmark;
  });
}

// A bouncing ball bounces infinitely often in a finite time, and has no future after that. Its
// periods shrink by a steady ratio. This says when next to nothing is left of their sum.
bool Switches::ZenoDetector::accumulates(double time) {
  const double earlier_period = std::exchange(period, time - std::exchange(last, time));
  const double earlier_ratio = std::exchange(ratio, period / earlier_period);
  if (!(ratio < 1 && std::fabs(ratio - earlier_ratio) < 0.05 * ratio)) {
    steady = 0;
    since = time - period - earlier_period;
    return false;
  }
  return ++steady >= 3 && period * ratio / (1 - ratio) < 1e-4 * (time - since);
}

void Switches::review(std::uint64_t steps) {
  for (const std::size_t index : flipped_) {
    const Switch& item = state_.plan.switches[index];
    Chatter& chatter = chatter_[index];
    if (state_.time() == chatter.last_time) {
      chatter.undone = chatter.quick_flips > 0 ? std::min(chatter.undone + 1, 100) : chatter.undone;
      continue;
    }
    // A switch that flips back before any step is whole may be sliding. One that does so within the
    // rounding of the clock, and keeps doing it, has stopped time.
    const bool stuck = state_.time() - chatter.last_time < 1e-8 * state_.time();
    const bool quick =
        (item.width && steps == chatter.last_step) || (stuck && !(item.width && may_slide_));
    chatter.last_step = steps;
    chatter.last_time = state_.time();
    chatter.quick_flips = quick ? chatter.quick_flips + 1 : 0;
    const bool is_zeno =
        !item.width && state_[item.lock] != 0 && chatter.zeno.accumulates(state_.time());
    if (item.width && may_slide_ && chatter.quick_flips >= 4) {
      soften(item);
      chatter.quick_flips = 0;
    } else if (chatter.quick_flips > 10'000 || is_zeno) {
      throw Failure{Failure::Reason::chattering, state_.time(), index};
    }
  }
  flipped_.clear();
}

void Switches::soften(const Switch& item) {
  const double gap = item.gap->value(state_.workspace);
  double resolution = 0;
  std::vector<double> moved(state_.variables(), state_.variables() + state_.plan.states);
  for (std::size_t i = 0; i < moved.size(); ++i) {
    const double value = moved[i];
    moved[i] += tolerance_.allowed(i, value);
    state_.load(state_.time(), moved.data());
    resolution += std::fabs(item.gap->value(state_.workspace) - gap);
    moved[i] = value;
  }
  state_.load(state_.time(), moved.data());
  if (!std::isfinite(resolution) || std::fabs(gap) > 500 * resolution) return;
  state_[*item.width] = 1000 * resolution;
  state_.refresh();
}

// An event such as "when x < 0, set x = 0" undoes its own trigger. With x at the level of the
// integrator's error it would fire without end, so it then waits for a crossing beyond that error.
std::optional<double> Switches::first_crossing(const DenseOutput& path, double from, double to) {
  if (!state_.plan.watched.moves_between_firings) return std::nullopt;
  const std::vector<std::size_t>& members = state_.plan.watched.switches;
  for (std::size_t i = 0; i < members.size(); ++i) {
    watched_.excused[i] =
        chatter_[members[i]].undone > 3 && watched_.is_doubtful(i, path, to, tolerance_);
  }
  return watched_.first_change(path, from, to);
}

}  // namespace mesocell
