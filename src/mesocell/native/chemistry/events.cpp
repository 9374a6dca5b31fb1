#include "chemistry/events.hpp"

#include "process/failure.hpp"

namespace mesocell {
namespace {

constexpr std::size_t longest_cascade = 100'000;

// Sums of decimal delays miss the decimal that they spell, and must still count as simultaneous.
double latest_due(double now) { return now + 4e-16 * now; }

}  // namespace

Events::Events(State& state, Switches& switches, Random& random)
    : state_(state), switches_(switches), random_(random), agenda_(state.plan.events.size()) {}

void Events::reset() {
  agenda_.clear();
  was_true_.clear();
  for (const EventPlan& event : state_.plan.events) was_true_.push_back(event.initially_true);
}

void Events::evaluate_assignments(PendingEvent& pending) {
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
  IncrementalProgram& triggers = state_.changes.triggers;
  if (!state_.plan.triggers_are_discrete) triggers.touch_all();
  triggers.run(state_.workspace, [this](std::size_t i, double value) {
    if ((value != 0) != static_cast<bool>(was_true_[i])) see_trigger(i, value != 0);
  });
}

void Events::see_trigger(std::size_t i, bool is_true) {
  was_true_[i] = is_true;
  const EventPlan& event = state_.plan.events[i];
  if (!is_true) {
    if (!event.persistent) agenda_.cancel(i);
    return;
  }
  double delay = 0;
  if (event.delay) evaluate(event, *event.delay, &delay);
  if (!(delay >= 0)) throw Failure{Failure::Reason::bad_event_delay, state_.time(), i, delay};
  PendingEvent pending{i, state_.time() + delay, {}};
  if (event.values_from_trigger_time) evaluate_assignments(pending);
  if (pending.time > latest_due(state_.time())) return agenda_.add(std::move(pending));
  agenda_.number(pending);
  make_due(std::move(pending));
}

void Events::make_due(PendingEvent&& pending) {
  const bool is_ranked = state_.plan.events[pending.event].priority != nullptr;
  (is_ranked ? ranked_ : unranked_).push_back(std::move(pending));
}

void Events::collect_due() {
  ranked_.clear();
  unranked_.clear();
  next_unranked_ = 0;
  if (agenda_.next_time() > latest_due(state_.time())) return;
  arrivals_.clear();
  agenda_.take_due(latest_due(state_.time()), arrivals_);
  for (PendingEvent& pending : arrivals_) make_due(std::move(pending));
}

// Equal priorities are drawn by lot. Events without one come last, in the order of triggering.
std::optional<PendingEvent> Events::take_most_urgent() {
  std::erase_if(ranked_, [this](const PendingEvent& p) { return agenda_.is_cancelled(p); });
  std::size_t chosen = 0;
  double highest = 0, ties = 0;
  for (std::size_t i = 0; i < ranked_.size(); ++i) {
    const EventPlan& event = state_.plan.events[ranked_[i].event];
    double priority;
    evaluate(event, *event.priority, &priority);
    if (std::isnan(priority))
      throw Failure{Failure::Reason::bad_priority, state_.time(), ranked_[i].event};
    if (ties == 0 || priority > highest) {
      chosen = i;
      highest = priority;
      ties = 1;
    } else if (priority == highest && random_.uniform() * ++ties < 1) {
      chosen = i;
    }
  }
  if (!ranked_.empty()) {
    PendingEvent pending = std::move(ranked_[chosen]);
    ranked_.erase(ranked_.begin() + static_cast<std::ptrdiff_t>(chosen));
    return pending;
  }
  while (next_unranked_ < unranked_.size()) {
    PendingEvent& pending = unranked_[next_unranked_++];
    if (!agenda_.is_cancelled(pending)) return std::move(pending);
  }
  return std::nullopt;
}

bool Events::run_due(Monitor& monitor) {
  if (state_.plan.events.empty()) return false;
  collect_due();
  for (std::size_t count = 0;; ++count) {
    check_triggers();
    std::optional<PendingEvent> next = take_most_urgent();
    if (!next) return count > 0;
    PendingEvent& pending = *next;
    if (count == longest_cascade + state_.plan.events.size())
      throw Failure{Failure::Reason::endless_events, state_.time(), pending.event};

    const EventPlan& event = state_.plan.events[pending.event];
    if (!event.values_from_trigger_time) evaluate_assignments(pending);
    for (std::size_t i = 0; i < pending.values.size(); ++i)
      state_[event.arguments[i]] = pending.values[i];
    ++executed;
    last_executed = pending.event;
    state_.assign(event.assign);
    for (Slot slot : event.assign.targets) state_.changes.note(slot);
    state_.refresh_changed();
    switches_.settle();
    monitor.tick(state_.time(), state_.workspace.values.size() + 10 * ranked_.size());
  }
}

}  // namespace mesocell
