#include "steady/lookahead.hpp"

#include <utility>

namespace mesocell {
namespace {

// Where bounds prove nothing, the future is tried up to this many times the time so far.
constexpr double longest_wait = 1e30;

bool reads_time(const ProgramPtr& program) {
  return !program->reads().empty() && program->reads().front() == time_slot;
}

// Follows one output through times that grow geometrically.
struct Limit {
  double value, earlier = value, largest = 0, direction = 0;
  int turns = 0;

  void add(double next) {
    if (next != next) return;  // a formula may overflow long after it has reached its limit
    if (std::isfinite(next)) largest = std::max(largest, std::fabs(next));
    const double change = next - value;
    if (std::fabs(change) > 1e-6 * largest) {
      turns += change * direction < 0;
      direction = change;
    }
    earlier = std::exchange(value, next);
  }
  // A damped wave turns too, but not at such times more than a few times.
  bool keeps_turning() const { return turns > 16; }
  bool grows() const { return std::isinf(value) || std::fabs(value - earlier) > 1e-6 * largest; }
};

}  // namespace

Lookahead::Lookahead(TrialState& trial)
    : trial_(trial),
      state_(trial.state),
      plan_(state_.plan),
      reads_time_(reads_time(plan_.rates) ||
                  (plan_.algebraic && reads_time(plan_.algebraic->residuals))),
      timed_(state_, plan_.watched, 200, 16),
      watched_(state_, plan_.watched, 200, 16),
      held_(padded(plan_.states)),
      follows_time_(plan_.switches.size()) {
  for (const SwitchGroup& group : plan_.timed) groups_.push_back(&group);
  groups_.push_back(&plan_.watched);
  std::vector<char> follows(plan_.image.size());
  follows[time_slot] = true;
  for (const SwitchGroup* group : groups_) {
    if (!reads_time(group->program)) continue;
    reads_time_ = true;
    for (const auto& [op, result, operands] : group->program->instructions())
      for (int k = 0; k < arity(op); ++k) follows[result] |= follows[operands[k]];
    for (std::size_t i = 0; i < group->switches.size(); ++i)
      follows_time_[group->switches[i]] = follows[group->program->outputs()[i]];
  }
}

void Lookahead::widen_time(double until, bool moves_switches) {
  ranges_.load(*plan_.rates, state_.workspace);
  for (Slot slot = 0; slot < state_.workspace.values.size(); ++slot)
    ranges_[slot] = {state_[slot], state_[slot]};
  ranges_[time_slot].high = until;
  // Each pass widens the locks of one more level of nesting.
  for (std::size_t pass = 0; moves_switches && pass <= plan_.switches.size(); ++pass) {
    bool has_widened = false;
    for (const SwitchGroup* group : groups_) {
      ranges_.run(*group->program, state_.workspace.past);
      for (std::size_t i = 0; i < group->switches.size(); ++i) {
        const Switch& item = plan_.switches[group->switches[i]];
        const Interval range = ranges_[group->program->outputs()[i]];
        Interval& lock = ranges_[item.lock];
        // A threshold at the root itself is never crossed, unless it moves with time.
        const bool may_change = range.low < range.high || follows_time_[group->switches[i]];
        if (!may_change || !(range.low < lock.low || range.high > lock.high)) continue;
        lock = {std::fmin(lock.low, range.low), std::fmax(lock.high, range.high)};
        has_widened = true;
      }
    }
    if (!has_widened || plan_.hoisted.targets.empty()) {
      moves_switches = has_widened;
      continue;
    }
    ranges_.run(*plan_.hoisted.program, state_.workspace.past);
    for (std::size_t i = 0; i < plan_.hoisted.targets.size(); ++i)
      ranges_[plan_.hoisted.targets[i]] = ranges_[plan_.hoisted.program->outputs()[i]];
  }
}

bool Lookahead::is_constant(const Program& program) {
  ranges_.run(program, state_.workspace.past);
  return std::ranges::none_of(program.outputs(),
                              [&](Slot slot) { return ranges_[slot].low < ranges_[slot].high; });
}

bool Lookahead::are_rates_constant() {
  return is_constant(*plan_.rates) &&
         (!plan_.algebraic || is_constant(*plan_.algebraic->residuals));
}

bool Lookahead::rates_follow_time() {
  if (!reads_time(plan_.rates) && !(plan_.algebraic && reads_time(plan_.algebraic->residuals)))
    return false;
  widen_time(forever, false);
  return !are_rates_constant();
}

bool Lookahead::is_quiet_until(double time) {
  if (!reads_time_) return true;
  widen_time(time, true);
  return are_rates_constant() && is_constant(*plan_.triggers) &&
         is_constant(*plan_.jacobian.program);
}

bool Lookahead::has_switch_changed() {
  for (std::size_t i = 0; i < plan_.watched.switches.size(); ++i)
    watched_.excused[i] = plan_.switches[plan_.watched.switches[i]].kind == Switch::Kind::landmark;
  return watched_.changed_now();
}

double Lookahead::end_of_quiet(double elapsed, double pending) {
  const double now = state_.time();
  double quiet = now, width = elapsed;
  for (; quiet < pending && quiet < forever && is_quiet_until(now + width); width *= 16)
    quiet = now + width;
  if (quiet >= pending) return pending;
  // The integrator covers what is left, so that need only be short beside the time so far.
  double loud = now + width;
  for (int halvings = 0; halvings < 50 && loud - quiet > 16 * elapsed; ++halvings) {
    const double middle = quiet + (loud - quiet) / 2;
    (is_quiet_until(middle) ? quiet : loud) = middle;
  }
  return std::min(quiet, pending);
}

bool Lookahead::do_triggers_differ() {
  values_.resize(triggers_.size());
  plan_.triggers->run(state_.workspace, values_.data());
  return !std::ranges::equal(values_, triggers_, same);
}

std::optional<Lookahead::Disturbance> Lookahead::next_disturbance(double elapsed, double pending,
                                                                  const Probe& probe) {
  if (is_quiet_until(forever))
    return pending < forever ? std::optional(Disturbance{pending, pending}) : std::nullopt;
  const double now = state_.time(), quiet = end_of_quiet(elapsed, pending);
  const double last = std::min(forever, longest_wait * (quiet + elapsed));
  triggers_.resize(plan_.events.size());
  plan_.triggers->run(state_.workspace, triggers_.data());
  std::ranges::copy(trial_.variables(), held_.begin());
  const DenseOutput path{forever, now, 1, 0, held_.size(), held_.data()};
  const auto variables = std::span(held_).first(plan_.states);
  std::vector<int> flips(plan_.switches.size());
  std::vector<double> locks(flips.size());
  double time = quiet;
  if (!trial_.place(time, variables) || !trial_.settle() || do_triggers_differ())
    return Disturbance{quiet, time + elapsed};
  for (int tries = 0; tries < 2000 && time < pending; ++tries) {
    if (pending > forever && time >= last) return std::nullopt;
    if (pending > forever && is_quiet_until(forever)) {
      if (!probe(INFINITY).value_or(false)) return std::nullopt;
      return Disturbance{quiet, std::max(time, now + elapsed)};
    }
    const double from = time, end = std::min(pending, time + 3 * std::max(time - now, elapsed));
    time = end;
    for (const SwitchGroup* group : groups_) {
      if (!reads_time(group->program)) continue;
      CrossingSearch& search = group == &plan_.watched ? watched_ : timed_;
      if (group != &plan_.watched) search.turn_to_timed(*group);
      // A landmark that has passed harmlessly many times belongs to a wave that has died away.
      for (std::size_t k = 0; k < group->switches.size(); ++k)
        search.excused[k] = flips[group->switches[k]] >= 16;
      time = search.first_change(path, from, time).value_or(time);
    }
    for (std::size_t i = 0; i < locks.size(); ++i) locks[i] = state_[plan_.switches[i].lock];
    if (!trial_.place(time, variables) || !trial_.settle(true) || do_triggers_differ() ||
        !trial_.settle() || do_triggers_differ()) {
      break;
    }
    bool has_stepped = false;
    for (std::size_t i = 0; i < locks.size(); ++i) {
      if (same(locks[i], state_[plan_.switches[i].lock])) continue;
      const bool is_landmark = plan_.switches[i].kind == Switch::Kind::landmark;
      has_stepped |= !is_landmark;
      flips[i] += is_landmark;
    }
    if (probe(time - now).value_or(has_stepped)) break;
  }
  return Disturbance{quiet, time};
}

void Lookahead::limit_outputs(double elapsed, std::span<double> row,
                              std::vector<std::size_t>& limitless) {
  if (!reads_time_ && !reads_time(plan_.outputs)) return;
  widen_time(forever, true);
  if (is_constant(*plan_.outputs) && are_rates_constant()) return;
  const double now = state_.time();
  std::ranges::copy(trial_.variables(), held_.begin());
  std::vector<Limit> limits;
  for (const double value : row) limits.push_back({value});
  values_.resize(row.size());
  // The ratio is far from any simple fraction, so that the times do not keep in step with a period.
  const double last = std::min(forever, longest_wait * (now + elapsed));
  for (double wait = elapsed; wait < last; wait *= 1.3247179572447) {
    if (!trial_.place(now + wait, std::span(held_).first(plan_.states)) || !trial_.settle()) break;
    plan_.outputs->run(state_.workspace, values_.data());
    for (std::size_t i = 0; i < row.size(); ++i) limits[i].add(values_[i]);
  }
  for (std::size_t i = 0; i < row.size(); ++i) {
    const Limit& limit = limits[i];
    const bool has_moved = limit.direction != 0;
    if (has_moved && (limit.keeps_turning() || limit.grows())) {
      row[i] = limit.keeps_turning() ? NAN : std::copysign(INFINITY, limit.value);
      limitless.push_back(i);
    } else if (has_moved || row[i] != 0) {
      row[i] = limit.value;
    }
  }
}

}  // namespace mesocell
