#include "steady/trajectory.hpp"

#include <algorithm>

namespace mesocell {

Trajectory::Trajectory(std::size_t size, const Tolerance& tolerance)
    : tolerance_(tolerance),
      relative_margin_(std::clamp(100 * tolerance.relative(), 1e-6, 1e-3)),
      present_(size),
      peaks_(size),
      floors_(size) {}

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

void Trajectory::add(double time, std::span<const double> variables) {
  const double step = time - open_.end;
  open_.end = time;
  for (std::size_t i = 0; i < present_.size(); ++i) {
    const double value = present_[i] = variables[i];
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

bool Trajectory::diverges(std::size_t i, double least) const {
  if (ended_ < spans_.size()) return false;
  const double sign = present_[i] < 0 ? -1 : 1;
  const auto extreme = [&](int k) { return sign * (sign > 0 ? spans_[k].high : spans_[k].low)[i]; };
  // This is the gain in a span, for each e-fold of the time.
  const auto pace = [&](int k) {
    return (extreme(k) - extreme(k + 1)) /
           std::log((spans_[k].end - origin_) / (spans_[k + 1].end - origin_));
  };
  return pace(2) > 0 && pace(1) > 0 && pace(0) > std::max(least, 0.95 * pace(1));
}

double Trajectory::rise(std::size_t i) const {
  const auto magnitude = [&](int k) { return std::max(-spans_[k].low[i], spans_[k].high[i]); };
  return magnitude(0) / std::max(magnitude(1), floors_[i]);
}

}  // namespace mesocell
