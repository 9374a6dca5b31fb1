#include "chemistry/history.hpp"

#include <numbers>
#include <utility>

#include "maths/intervals.hpp"

namespace mesocell {
namespace {

constexpr std::size_t always_kept = 4 << 20, most_kept = 256 << 20;  // bytes

}  // namespace

void History::reset() {
  segments_.clear();
  coefficients_.clear();
  prune_at_ = always_kept;
  fault_.reset();
}

DenseOutput History::polynomial(const Segment& segment) const {
  return {segment.end,    segment.origin,        segment.step,
          segment.degree, plan_.channels.size(), coefficients_.data() + segment.offset};
}

void History::truncate() {
  if (!segments_.empty()) segments_.back().end = state_.time();
}

void History::begin_epoch(bool forced) {
  const double now = state_.time();
  for (std::size_t i = 0; !forced && i < plan_.channels.size(); ++i) {
    const double value = state_[plan_.channels[i]];
    forced =
        std::fabs(polynomial(segments_.back()).value(i, now) - value) > 1e-9 * std::fabs(value);
  }
  if (!forced) return;
  const double epoch = segments_.empty() ? 0 : segments_.back().epoch + 1;
  segments_.push_back({epoch, now, now, now, 1, 0, coefficients_.size()});
  for (Slot slot : plan_.channels) coefficients_.push_back(state_[slot]);
}

// Algebraic unknowns have no interpolant, so every channel is fitted at Chebyshev points. For an
// integrated variable that reproduces the integrator's own polynomial.
void History::record(const DenseOutput& path, double to) {
  const double from = segments_.back().end;
  const int degree = std::max(path.degree, state_.plan.algebraic ? 6 : 1);
  const std::size_t width = plan_.channels.size(), offset = coefficients_.size();
  coefficients_.resize(offset + (degree + 1) * width);
  const auto at = [&](int j, std::size_t i) -> double& {
    return coefficients_[offset + j * width + i];
  };
  double x[16];
  for (int j = 0; j <= degree; ++j) {
    x[j] = (std::cos(std::numbers::pi * j / degree) - 1) / 2;
    state_.move_to(std::max(from, to + x[j] * (to - from)), path);
    for (std::size_t i = 0; i < width; ++i) at(j, i) = state_[plan_.channels[i]];
  }
  for (std::size_t i = 0; i < width; ++i) {
    for (int k = 1; k <= degree; ++k)
      for (int j = degree; j >= k; --j) at(j, i) = (at(j, i) - at(j - 1, i)) / (x[j] - x[j - k]);
    for (int k = degree - 1; k >= 0; --k)
      for (int j = k; j < degree; ++j) at(j, i) -= x[k] * at(j + 1, i);
  }
  prune();
  segments_.push_back({segments_.back().epoch, from, to, to, to - from, degree,
                       coefficients_.size() - (degree + 1) * width});
}

double History::step_limit() {
  constexpr std::ptrdiff_t most_leapt = 4;
  const double now = state_.time();
  lags_.resize(plan_.lags->size());
  plan_.lags->run(state_.workspace, lags_.data());
  double span = INFINITY;
  for (const double lag : lags_) {
    const auto next = std::ranges::upper_bound(segments_, now - lag, {}, &Segment::start);
    if (segments_.end() - next > most_leapt)
      span = std::min(span, next[most_leapt].start - (now - lag));
  }
  return now + std::max(span, 1e-9 * now + 1e-90);
}

void History::prune() {
  const auto bytes = [this] {
    return segments_.size() * sizeof(Segment) + coefficients_.size() * sizeof(double);
  };
  if (bytes() < prune_at_) return;
  IntervalWorkspace ranges;
  ranges.load(*plan_.lags, state_.workspace);
  for (Slot slot : plan_.varying) ranges[slot] = everything;
  ranges.run(*plan_.lags, nullptr);
  double reach = 0;
  for (Slot slot : plan_.lags->outputs())
    reach = ranges[slot].high <= reach ? reach : ranges[slot].high;

  const double oldest = segments_.back().start - reach;
  auto kept =
      std::ranges::partition_point(segments_, [&](const Segment& s) { return s.end < oldest; });
  if (bytes() >= most_kept) kept = std::max(kept, segments_.begin() + std::ssize(segments_) / 2);
  const std::size_t dropped = kept->offset;
  segments_.erase(segments_.begin(), kept);
  coefficients_.erase(coefficients_.begin(),
                      coefficients_.begin() + static_cast<std::ptrdiff_t>(dropped));
  for (Segment& segment : segments_) segment.offset -= dropped;
  prune_at_ = std::clamp(2 * bytes(), always_kept, most_kept);
}

void History::check() {
  if (const auto fault = std::exchange(fault_, std::nullopt)) throw *fault;
}

double History::epoch(double time) const noexcept {
  if (!(time >= 0)) return -1;
  if (segments_.empty()) return 0;
  const auto after = std::ranges::upper_bound(segments_, time, {}, &Segment::start);
  return (after == segments_.begin() ? after : after - 1)->epoch;
}

// The segment of `epoch` that is nearest to `time`.
std::size_t History::find(double time, double epoch) const {
  const auto after = std::ranges::partition_point(segments_, [&](const Segment& s) {
    return s.epoch < epoch || (s.epoch == epoch && s.start <= time);
  });
  const bool use_after =
      after == segments_.begin() || (after != segments_.end() && after[-1].epoch < epoch);
  return after - segments_.begin() - (use_after ? 0 : 1);
}

double History::extrapolate(const Segment& segment, int channel, double time) const {
  return polynomial(segment).value(channel, std::min(time, segment.origin + 4 * segment.step));
}

double History::recall(int channel, double time, double epoch) const noexcept {
  if (!keeps(channel)) return NAN;
  const double now = state_.time(), present = state_[plan_.channels[channel]];
  if (epoch < 0) return 0;  // unused: the program supplies the time before the start
  if (!(time <= now + 1e-12 * now)) {
    fault_ = {Failure::Reason::future_recalled, now, static_cast<std::size_t>(channel), time};
    return NAN;
  }
  if (segments_.empty() || (time >= now && epoch == segments_.back().epoch)) return present;
  if (segments_.front().start > 0 && time < segments_.front().start) {
    fault_ = {Failure::Reason::past_forgotten, now, static_cast<std::size_t>(channel), time};
    return NAN;
  }
  const Segment& segment = segments_[find(time, epoch)];
  const double value = extrapolate(segment, channel, time);
  if (&segment != &segments_.back() || time <= segment.end) return value;
  // The delay is shorter than the step being tried: bend the last polynomial to its end point.
  return value + (present - extrapolate(segment, channel, now)) * (time - segment.end) /
                     (now - segment.end);
}

Interval History::recall(int channel, Interval time, Interval epoch) const noexcept {
  if (epoch.high < 0) return {0, 0};
  if (!keeps(channel) || segments_.empty()) return everything;
  const std::size_t first = find(time.low, epoch.low), last = find(time.high, epoch.high);
  if (last < first || last - first > 64) return everything;
  Interval range{INFINITY, -INFINITY};
  for (std::size_t k = first; k <= last; ++k) {
    const Segment& s = segments_[k];
    const Interval piece = polynomial(s).range(channel, std::clamp(time.low, s.start, s.end),
                                               std::clamp(time.high, s.start, s.end));
    range = {std::min(range.low, piece.low), std::max(range.high, piece.high)};
  }
  return range;
}

}  // namespace mesocell
