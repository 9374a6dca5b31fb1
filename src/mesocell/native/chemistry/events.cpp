#include "chemistry/events.hpp"

#include "process/failure.hpp"

namespace mesocell {
namespace {

constexpr std::size_t longest_cascade = 100'000;

// Sums of decimal delays miss the decimal that they spell, and must still count as simultaneous.
bool is_due(double time, double now) { return time <= now + 4e-16 * now; }

}  // namespace

Events::Events(State& state, Switches& switches, Random& random)
    : state_(state), switches_(switches), random_(random), triggers_(state.plan.events.size()) {}

void Events::reset() {
  pending_.clear();
  was_true_.clear();
  for (const EventPlan& event : state_.plan.events) was_true_.push_back(event.initially_true);
}

double Events::next_time() const {
  double next = INFINITY;
  for (const Pending& pending : pending_) next = std::min(next, pending.time);
  return next;
}

void Events::evaluate_assignments(Pending& pending) {
  const EventPlan& event = state_.plan.events[pending.event];
  pending.values.resize(event.arguments.size());
  evaluate(event, *event.values, pending.values.data());
  if (!event.draws.empty() &&
      std::ranges::any_of(pending.values, [](double x) { return x != x; })) {
    throw Failure{Failure::Reason::bad_draw, state_.time(), pending.event};
  }
}

void Events::evaluate(const EventPlan& event, const Program& program, double* out) {
  for (Slot slot : event.draws) state_[slot] = random_.uniform();
  program.run(state_.workspace, out);
}

void Events::check_triggers() {
  state_.plan.triggers->run(state_.workspace, triggers_.data());
  for (std::size_t i = 0; i < triggers_.size(); ++i) {
    const bool is_true = triggers_[i] != 0;
    if (is_true == static_cast<bool>(was_true_[i])) continue;
    was_true_[i] = is_true;
    const EventPlan& event = state_.plan.events[i];
    if (!is_true) {
      if (!event.persistent)
        std::erase_if(pending_, [i](const Pending& p) { return p.event == i; });
      continue;
    }
    double delay = 0;
    if (event.delay) evaluate(event, *event.delay, &delay);
    if (!(delay >= 0)) throw Failure{Failure::Reason::bad_event_delay, state_.time(), i, delay};
    pending_.push_back({i, state_.time() + delay, {}});
    if (event.values_from_trigger_time) evaluate_assignments(pending_.back());
  }
}

// Equal priorities are drawn by lot. Events without one come last, in the order of triggering.
std::optional<std::size_t> Events::most_urgent() {
  std::optional<std::size_t> chosen;
  double highest = 0, ties = 0;
  for (std::size_t i = 0; i < pending_.size(); ++i) {
    if (!is_due(pending_[i].time, state_.time())) continue;
    const EventPlan& event = state_.plan.events[pending_[i].event];
    if (!event.priority) {
      if (!chosen) chosen = i;
      continue;
    }
    double priority;
    evaluate(event, *event.priority, &priority);
    if (std::isnan(priority))
      throw Failure{Failure::Reason::bad_priority, state_.time(), pending_[i].event};
    if (ties == 0 || priority > highest) {
      chosen = i;
      highest = priority;
      ties = 1;
    } else if (priority == highest && random_.uniform() * ++ties < 1) {
      chosen = i;
    }
  }
  return chosen;
}

bool Events::run_due(Monitor& monitor) {
  if (triggers_.empty()) return false;
  for (std::size_t count = 0;; ++count) {
    check_triggers();
    const std::optional<std::size_t> index = most_urgent();
    if (!index) return count > 0;
    Pending pending = std::move(pending_[*index]);
    pending_.erase(pending_.begin() + static_cast<std::ptrdiff_t>(*index));
    if (count == longest_cascade)
      throw Failure{Failure::Reason::endless_events, state_.time(), pending.event};

    const EventPlan& event = state_.plan.events[pending.event];
    if (!event.values_from_trigger_time) evaluate_assignments(pending);
    for (std::size_t i = 0; i < pending.values.size(); ++i)
      state_[event.arguments[i]] = pending.values[i];
    ++executed;
    last_executed = pending.event;
    state_.assign(event.assign);
    state_.refresh();
    switches_.settle();
    monitor.tick(state_.time(), state_.workspace.values.size() + 10 * pending_.size());
  }
}

}  // namespace mesocell
