#include "steady/trajectory.hpp"

#include <algorithm>

namespace mesocell {

Trajectory::Trajectory(std::size_t size, const Tolerance& tolerance)
    : tolerance_(tolerance),
      relative_margin_(std::clamp(100 * tolerance.relative(), 1e-6, 1e-3)),
      present_(size),
      peaks_(size),
      floors_(size),
      is_positive_(size),
      rising_spans_(size) {}

void Trajectory::restart(double time, std::span<const double> variables) {
  std::ranges::copy(variables, present_.begin());
  origin_ = open_.end = time;
  open_span();
  spans_.fill(open_);
  end_span();
  ended_ = 0;
}

void Trajectory::open_span() {
  open_.low = open_.high = present_;
  open_.mean.assign(present_.size(), 0.0);
}

void Trajectory::add(double time, std::span<const double> variables, bool has_event) {
  const double step = time - open_.end;
  open_.end = time;
  for (std::size_t i = 0; i < present_.size(); ++i) {
    const double before = present_[i], value = present_[i] = variables[i];
    if (std::fabs(before) > floors_[i]) is_positive_[i] = before > 0;
    if (has_event && value == 0 && before != 0) is_positive_[i] = false;
    open_.low[i] = std::min(open_.low[i], value);
    open_.high[i] = std::max(open_.high[i], value);
    open_.mean[i] += step * value;
  }
}

void Trajectory::end_span() {
  const double end = open_.end, length = end - spans_[0].end;
  for (std::size_t i = 0; i < present_.size(); ++i) {
    open_.mean[i] = length > 0 ? open_.mean[i] / length : present_[i];
    peaks_[i] = std::max({peaks_[i], -open_.low[i], open_.high[i]});
    floors_[i] = 1e-10 * peaks_[i] + 100 * tolerance_.allowed(i, 0) + 1e-280;
  }
  std::rotate(spans_.begin(), spans_.end() - 1, spans_.end());
  std::swap(spans_[0], open_);
  open_.end = end;
  open_span();
  ++ended_;
  for (std::size_t i = 0; i < present_.size(); ++i)
    rising_spans_[i] = rise(i) > 1.0001 ? rising_spans_[i] + 1 : 0;
}

std::pair<double, std::size_t> Trajectory::widest_range() const {
  std::pair<double, std::size_t> widest{0, 0};
  for (std::size_t i = 0; i < present_.size(); ++i)
    widest = std::max(widest, {range(i) / margin(i, present_[i]), i});
  return widest;
}

bool Trajectory::has_turned() const {
  for (std::size_t i = 0; i < present_.size(); ++i) {
    const double overlap = std::min(spans_[0].high[i], spans_[1].high[i]) -
                           std::max(spans_[0].low[i], spans_[1].low[i]);
    if (overlap > margin(i, present_[i])) return true;
  }
  return false;
}

double Trajectory::e_folds(std::size_t span) const {
  return std::log((spans_[span].end - origin_) / (spans_[span + 1].end - origin_));
}

// This is the gain in a variable's magnitude in one span, for each e-fold of the time.
double Trajectory::pace(std::size_t i, std::size_t span) const {
  const Span &later = spans_[span], &earlier = spans_[span + 1];
  const double gain =
      present_[i] < 0 ? earlier.low[i] - later.low[i] : later.high[i] - earlier.high[i];
  return gain / e_folds(span);
}

bool Trajectory::diverges(std::size_t i) const {
  return ended_ >= spans_.size() && pace(i, 2) > 0 && pace(i, 1) > 0 &&
         pace(i, 0) > std::max(1e-4 * size(i, spans_[0].mean[i]), 0.95 * pace(i, 1));
}

bool Trajectory::creeps(std::size_t i) const {
  const auto is_like_the_last = [&](std::size_t span) {
    return std::fabs(pace(i, span) - pace(i, 0)) < 0.1 * pace(i, 0);
  };
  return ended_ >= spans_.size() && pace(i, 0) > 1e-12 * size(i, present_[i]) &&
         is_like_the_last(1) && is_like_the_last(2);
}

bool Trajectory::loses_a_tail() const {
  for (std::size_t i = 0; i < present_.size() && ended_ >= spans_.size(); ++i) {
    const double value = spans_[0].low[i];
    if (value > std::min(floors_[i], 1e-6 * peaks_[i]) || spans_[2].low[i] < floors_[i]) continue;
    const auto exponent = [&](std::size_t span) {
      return std::log(spans_[span + 1].low[i] / spans_[span].low[i]) / e_folds(span);
    };
    if (std::fabs(exponent(0) - exponent(2)) < 0.1 * exponent(2)) return true;
  }
  return false;
}

bool Trajectory::has_slowed() const {
  for (std::size_t i = 0; i < present_.size(); ++i)
    if (range(i) > 0.1 * std::fabs(present_[i]) + 1e5 * floors_[i] || diverges(i)) return false;
  return true;
}

double Trajectory::rise(std::size_t i) const {
  const auto magnitude = [&](int k) { return std::max(-spans_[k].low[i], spans_[k].high[i]); };
  return magnitude(0) / std::max(magnitude(1), floors_[i]);
}

}  // namespace mesocell
