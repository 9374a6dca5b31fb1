#include "chemistry/crossings.hpp"

namespace mesocell {

CrossingSearch::CrossingSearch(State& state, const SwitchGroup& group, int effort, int samples)
    : excused(group.switches.size()),
      state_(state),
      group_(&group),
      effort_(effort),
      samples_(samples),
      enclosure_(state),
      values_(group.switches.size()) {}

void CrossingSearch::turn_to_timed(const SwitchGroup& group) {
  group_ = &group;
  excused.resize(group.switches.size());
  values_.resize(group.switches.size());
  reads_only_time_ = true;
}

bool CrossingSearch::changed_now() {
  if (values_.empty()) return false;
  group_->program->run(state_.workspace, values_.data());
  for (std::size_t i = 0; i < values_.size(); ++i) {
    if (!excused[i] && !same(values_[i], state_[state_.plan.switches[group_->switches[i]].lock]))
      return true;
  }
  return false;
}

bool CrossingSearch::changed_at(double time) {
  if (reads_only_time_) {
    state_[time_slot] = time;
  } else {
    state_.move_to(time, *path_);
  }
  return changed_now();
}

bool CrossingSearch::may_change(double from, double to) {
  enclosure_.bound(*group_->program, *path_, from, to);
  for (std::size_t i = 0; i < values_.size(); ++i) {
    const Interval range = enclosure_.output(*group_->program, i);
    const double lock = state_[state_.plan.switches[group_->switches[i]].lock];
    if (!excused[i] && !(same(range.low, lock) && same(range.high, lock))) return true;
  }
  return false;
}

bool CrossingSearch::is_doubtful(std::size_t output, const DenseOutput& path, double time,
                                 const Tolerance& tolerance) {
  enclosure_.bound(*group_->program, path, time, time, &tolerance);
  const Interval range = enclosure_.output(*group_->program, output);
  return range.low < range.high;
}

double CrossingSearch::pin_down(double from, double to) {
  const double resolution = reads_only_time_ ? 0 : 1e-17 * span_;
  while (to - from > resolution) {
    const double middle = from + (to - from) / 2;
    if (middle <= from || middle >= to) break;
    (changed_at(middle) ? to : from) = middle;
  }
  return to;
}

std::optional<double> CrossingSearch::search(double from, double to) {
  if (!may_change(from, to)) return std::nullopt;
  const double middle = from + (to - from) / 2;
  const bool last_look =
      middle <= from || middle >= to || (--effort_left_ < 0 && (to - from) * samples_ <= span_);
  // The integrator has resolved the variables, so a small part of its step holds one change.
  if (last_look || (!reads_only_time_ && to - from < 1e-4 * span_)) {
    if (changed_at(to)) return pin_down(from, to);
    if (last_look) return std::nullopt;
  }
  if (const auto found = search(from, middle)) return found;
  return search(middle, to);
}

std::optional<double> CrossingSearch::first_change(const DenseOutput& path, double from,
                                                   double to) {
  if (values_.empty()) return std::nullopt;
  path_ = &path;
  span_ = to - from;
  effort_left_ = effort_;
  if (const auto found = search(from, to)) return found;
  // Bounds ignore the places where a function is undefined.
  if (changed_at(to)) return pin_down(from, to);
  return std::nullopt;
}

}  // namespace mesocell
