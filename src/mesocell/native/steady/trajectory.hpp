// What a search remembers of the path so far. Its time is cut into spans, each about as long as all
// before it, so nothing here depends on the units of time or of a variable.
#pragma once

#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "integrators/tolerance.hpp"

namespace mesocell {

// Follows the variables from step to step, and says how large they are and how they have moved.
class Trajectory {
 public:
  Trajectory(std::size_t size, const Tolerance& tolerance);

  // Counts spans from this moment on. The variables' largest sizes are kept.
  void restart(double time, std::span<const double> variables);
  void add(double time, std::span<const double> variables, bool has_event);
  // Ends the span that is open. The questions below are about those that have ended.
  void end_span();

  double origin() const { return origin_; }
  std::span<const double> present() const { return present_; }
  // Below this, a variable has all but vanished, or is lost in the integrator's error.
  double floor(std::size_t i) const { return floors_[i]; }
  bool has_risen(std::size_t i) const { return peaks_[i] > floors_[i]; }
  // Tells whether a variable that was last seen to be positive has sunk below its floor by its own
  // motion, and so is not truly zero.
  bool has_faded(std::size_t i) const { return is_positive_[i] && has_risen(i); }
  // Returns the size against which a variable with this value is measured.
  double size(std::size_t i, double value) const {
    return std::fabs(value) + 1e-4 * peaks_[i] + 1e-2 * floors_[i];
  }
  // Returns how far the path may be from a root with this value, and yet count as there.
  double margin(std::size_t i, double value) const {
    return relative_margin_ * std::fabs(value) + floors_[i];
  }

  // The spans are numbered backwards, so 0 is the last.
  double duration() const { return spans_[0].end - spans_[1].end; }
  double range(std::size_t i) const { return spans_[0].high[i] - spans_[0].low[i]; }
  std::span<const double> mean() const { return spans_[0].mean; }
  // Returns the largest range of a variable in the last span, in units of its margin, and which.
  std::pair<double, std::size_t> widest_range() const;
  // Tells whether the last span could be that of an arrival: nothing has moved much, or diverges.
  bool has_slowed() const;
  // Tells whether a variable has come back in the last span to where it was in the one before.
  bool has_turned() const;
  // Tells whether a variable plainly grows, at least like the logarithm of time.
  bool diverges(std::size_t i) const;
  // Tells whether it grows just like that logarithm, if only in its last digits.
  bool creeps(std::size_t i) const;
  // Tells whether a variable that falls like a power of time has just passed its floor.
  bool loses_a_tail() const;
  // Returns for how many spans in a row a variable's largest magnitude has risen.
  std::size_t rising_spans(std::size_t i) const { return rising_spans_[i]; }
  // Returns by what factor a variable's largest magnitude rose from one span to the next.
  double rise(std::size_t i) const;

 private:
  // A span holds the time at which it ended, and each variable's extremes and mean within it.
  struct Span {
    double end = 0;
    std::vector<double> low, high, mean;
  };

  void open_span();
  double e_folds(std::size_t span) const;
  double pace(std::size_t i, std::size_t span) const;

  const Tolerance& tolerance_;
  const double relative_margin_;
  double origin_ = 0;
  std::size_t ended_ = 0;
  std::vector<double> present_, peaks_, floors_;
  std::vector<char> is_positive_;  // when last above its floor, unless an event has zeroed it
  std::vector<std::size_t> rising_spans_;
  Span open_;
  std::array<Span, 4> spans_;
};

}  // namespace mesocell
