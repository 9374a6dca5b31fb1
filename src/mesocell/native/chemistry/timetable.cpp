#include "chemistry/timetable.hpp"

namespace mesocell {

Timetable::Timetable(State& state)
    : state_(state),
      groups_(state.plan.timed),
      search_(state, state.plan.watched, 20'000, 4096),
      earliest_(2 * groups_.size(), INFINITY),
      unforeseen_(groups_.size()) {
  due_.reserve(groups_.size());
  for (const SwitchGroup& group : groups_) {
    const Program& program = *group.program;
    const bool recalls =
        std::ranges::any_of(program.instructions(), reads_past, &Program::Instruction::op);
    forecasts_.push_back({-INFINITY, std::vector<double>(program.reads().size()), recalls});
  }
}

void Timetable::forget() {
  horizon_ = NAN;
  state_.changes.note_all();
}

void Timetable::enter(std::size_t group, double time) {
  std::size_t node = groups_.size() + group;
  earliest_[node] = time;
  while (node /= 2) earliest_[node] = std::min(earliest_[2 * node], earliest_[2 * node + 1]);
}

void Timetable::collect_due(std::size_t node) {
  if (earliest_[node] > state_.time()) return;
  if (node >= groups_.size()) return state_.changes.timed.add(node - groups_.size());
  collect_due(2 * node);
  collect_due(2 * node + 1);
}

std::span<const std::size_t> Timetable::take_due() {
  if (groups_.empty()) return {};
  collect_due(1);
  due_ = state_.changes.timed.items();
  state_.changes.timed.clear();
  for (const std::size_t group : due_) {
    enter(group, INFINITY);
    unforeseen_.add(group);
    if (forecasts_[group].reads_past) state_.changes.timed.add(group);
  }
  return due_;
}

double Timetable::forecast(std::size_t group) {
  Forecast& known = forecasts_[group];
  const std::vector<Slot>& reads = groups_[group].program->reads();
  const double now = state_.time();
  bool holds = known.time > now && !known.reads_past;
  for (std::size_t i = 0; i < reads.size(); ++i) {
    holds &= reads[i] == time_slot || same(known.inputs[i], state_[reads[i]]);
    known.inputs[i] = state_[reads[i]];
  }
  if (!holds) {
    search_.turn_to_timed(groups_[group]);
    known.time = search_.first_change({}, now, horizon_).value_or(horizon_);
    state_[time_slot] = now;
  }
  return known.time;
}

double Timetable::next(double horizon) {
  if (groups_.empty()) return horizon;
  if (std::exchange(horizon_, horizon) != horizon) {
    for (Forecast& known : forecasts_) known.time = -INFINITY;
    unforeseen_.add_all();
  }
  for (const std::size_t group : state_.changes.timed.items()) unforeseen_.add(group);
  for (const std::size_t group : unforeseen_.items()) enter(group, forecast(group));
  unforeseen_.clear();
  return earliest_[1];
}

}  // namespace mesocell
