#include "steady/root_finder.hpp"

#include <utility>

namespace mesocell {
namespace {

// The first step is this many times as long as the path so far.
constexpr double first_step = 30;
// A change below this share of a variable's size ends the iteration.
constexpr double converged = 1e-12;
// An input that has not moved in this many times the time so far is taken to have reached its
// limit.
constexpr double longest_wait = 1e30;

}  // namespace

RootFinder::RootFinder(TrialState& trial, const Trajectory& path, std::span<const char> is_amount)
    : trial_(trial),
      path_(path),
      is_amount_(is_amount),
      step_(trial),
      start_(is_amount.size()),
      root_(start_),
      sizes_(start_),
      before_vanishing_(start_),
      was_shrinking_(start_.size()) {}

bool RootFinder::linearise(double time) {
  if (!trial_.place(time, root_)) return false;
  std::ranges::copy(trial_.variables(), root_.begin());
  for (std::size_t i = 0; i < root_.size(); ++i) sizes_[i] = path_.size(i, root_[i]);
  if (step_.linearise(sizes_)) return true;
  // A rate such as x / (x + y) has a limit where both vanish, but no value.
  bool has_changed = false;
  for (std::size_t i = 0; i < root_.size(); ++i) {
    if (root_[i] != 0 || before_vanishing_[i] == 0) continue;
    root_[i] = 1e-40 * std::fabs(std::exchange(before_vanishing_[i], 0));
    has_changed = true;
  }
  return has_changed && linearise(time);
}

double RootFinder::relative_change() const {
  double largest = 0;
  for (std::size_t i = 0; i < root_.size(); ++i)
    largest = std::max(largest, std::fabs(step_.change[i]) / sizes_[i]);
  return largest;
}

// A total that is conserved but for the rounding of constants, as when one rate has k1 + k2, must
// not seem to leak.
void RootFinder::drop_noise() {
  step_.estimate_noise();
  for (std::size_t i = 0; i < root_.size(); ++i)
    if (std::fabs(step_.change[i]) <= 4 * step_.noise[i]) step_.change[i] = 0;
}

void RootFinder::measure_noise(double elapsed) {
  if (!step_.solve(1 / elapsed)) return;
  step_.estimate_noise();
  for (std::size_t i = 0; i < root_.size(); ++i) {
    if (step_.noise[i] <= noise_share * sizes_[i]) continue;
    noise_share = step_.noise[i] / sizes_[i];
    noisiest = i;
  }
}

// A variable that has all but vanished and goes on shrinking is put at zero, which Newton's method
// would never reach at a double root. If its root is not quite zero, the next step finds that.
void RootFinder::apply_change() {
  for (std::size_t i = 0; i < root_.size(); ++i) {
    const double before = root_[i], ratio = (root_[i] += step_.change[i]) / before;
    const bool is_shrinking = before != 0 && std::fabs(before) < path_.floor(i) && ratio < 0.95;
    if (is_shrinking && (ratio <= 0 || was_shrinking_[i])) {
      has_slow_tail |= ratio > 0.1;
      before_vanishing_[i] = before;
      root_[i] = 0;
    }
    was_shrinking_[i] = is_shrinking;
  }
}

bool RootFinder::is_near_start() const {
  for (std::size_t i = 0; i < root_.size(); ++i)
    if (!(std::fabs(root_[i] - start_[i]) <= path_.margin(i, start_[i]))) return false;
  return true;
}

bool RootFinder::refine(Age age) {
  std::ranges::copy(trial_.variables(), start_.begin());
  root_ = start_;
  std::ranges::fill(was_shrinking_, false);
  std::ranges::fill(before_vanishing_, 0.0);
  noise_share = 0;
  has_slow_tail = false;
  step_.reset();
  const auto clear_undershoots = [&] {
    for (std::size_t i = 0; i < root_.size(); ++i) {
      if (is_amount_[i] && root_[i] < 0 && root_[i] > -path_.floor(i))
        before_vanishing_[i] = std::exchange(root_[i], 0);
    }
  };
  if (!linearise(trial_.state.time())) clear_undershoots();

  const double now = trial_.state.time(), last_time = now + longest_wait * age.elapsed;
  double shift = 1 / (first_step * age.elapsed), time = now, previous = INFINITY;
  bool waits = age.follows_time;
  for (int iteration = 0; iteration < 100; ++iteration) {
    const double earlier = std::exchange(time, waits ? now + 1 / shift : time);
    waits &= time < last_time;
    if (!linearise(time)) {
      // An input such as exp(t) / (1 + exp(t)) overflows long after it has reached its limit.
      if (time == earlier || !step_.has_undefined_rate() || !linearise(time = earlier))
        return false;
      waits = false;
    }
    if (!step_.solve(shift)) return false;
    double size = relative_change();
    if (iteration == 0 ? age.is_late : size > converged && size > 0.1 * previous) {
      drop_noise();
      size = relative_change();
    }
    apply_change();
    if (!is_near_start()) return false;
    const bool is_done = size <= converged && !waits;
    if (is_done && (shift == 0 || time >= last_time)) {
      clear_undershoots();
      if (!linearise(time)) return false;
      if (age.is_late) measure_noise(age.elapsed);
      return true;
    }
    previous = size;
    shift = is_done ? 0 : shift / (waits ? first_step : 1000);
  }
  return false;
}

bool RootFinder::locate(std::span<const double> start, Age age) {
  const double time = trial_.state.time();
  std::ranges::copy(start, root_.begin());
  std::ranges::fill(before_vanishing_, 0.0);
  step_.reset();
  for (int iteration = 0; iteration < 200; ++iteration) {
    if (!trial_.place(time, root_) || !trial_.settle()) return false;
    if (!linearise(time) || !step_.solve(1 / age.elapsed)) return false;
    if (relative_change() < 1e-9) return refine(age);
    double fraction = 1;
    for (std::size_t i = 0; i < root_.size(); ++i) {
      const double change = step_.change[i];
      double reach = std::max(path_.range(i), sizes_[i]) / 2;
      if (is_amount_[i] && change < 0) reach = std::min(reach, 0.9 * root_[i] + path_.floor(i));
      fraction = std::min(fraction, std::max(reach, 0.0) / std::fabs(change));
    }
    for (std::size_t i = 0; i < root_.size(); ++i) root_[i] += fraction * step_.change[i];
  }
  return false;
}

std::optional<bool> RootFinder::is_disturbed(double duration) {
  if (!step_.linearise(sizes_))
    return step_.has_undefined_rate() ? std::nullopt : std::optional(true);
  if (!step_.solve(1 / duration)) return true;
  const auto is_beyond_margins = [&] {
    for (std::size_t i = 0; i < root_.size(); ++i)
      if (std::fabs(step_.change[i]) > path_.margin(i, root_[i])) return true;
    return false;
  };
  if (!is_beyond_margins()) return false;
  drop_noise();
  return is_beyond_margins();
}

}  // namespace mesocell
