// Finds roots by pseudo-transient continuation: implicit Euler steps that grow until they are those
// of Newton's method (Kelley and Keyes 1998, SIAM J. Numer. Anal. 35, 508).
#pragma once

#include "steady/implicit_step.hpp"
#include "steady/trajectory.hpp"

namespace mesocell {

// Finds the root that a trial state has all but reached, or one that it circles.
class RootFinder {
 public:
  // `is_amount` marks the variables that cannot be negative.
  RootFinder(TrialState& trial, const Trajectory& path, std::span<const char> is_amount);

  // Says how long the model has had to settle, and what can keep it from doing so.
  struct Age {
    double elapsed;
    bool is_late;       // rounding in the rates may have moved the state
    bool follows_time;  // the rates read the time, so the root is the one for its limit
  };

  // Returns whether the trial state is within the path's margins of a root. If so, the trial state
  // is left there, and the step is linearised there.
  bool refine(Age age);
  // Looks for a root from a start that may be far off, through states with no negative amount.
  bool locate(std::span<const double> start, Age age);
  // Tells whether the trial state, which was a root, would leave the margins within `duration`.
  // Returns nothing if its rates are undefined.
  std::optional<bool> is_disturbed(double duration);

  std::span<const double> root() const { return root_; }
  const ImplicitStep& step() const { return step_; }

  // These are the variable that rounding may have moved furthest, and that share of its size.
  std::size_t noisiest = 0;
  double noise_share = 0;
  // Whether a variable tends to zero like a power of time. Others may then diverge slowly.
  bool has_slow_tail = false;

 private:
  bool linearise(double time);
  double relative_change() const;
  void drop_noise();
  void measure_noise(double elapsed);
  void apply_change();
  bool is_near_start() const;

  TrialState& trial_;
  const Trajectory& path_;
  std::span<const char> is_amount_;
  ImplicitStep step_;
  std::vector<double> start_, root_, sizes_, before_vanishing_;
  std::vector<char> was_shrinking_;
};

}  // namespace mesocell
