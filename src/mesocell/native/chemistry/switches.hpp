// Keeps the locks of the switches up to date, and deals with those that chatter.
//
// Where both sides of a comparison drive the state back towards it, as when a constant drain
// guarded by x > 0 meets a smaller inflow, the solution slides along the boundary (Filippov
// 1988). Such a switch is blended across a width of a thousand tolerances, which gives the
// sliding motion and leaves the stiff integrator a smooth problem.
#pragma once

#include "chemistry/timetable.hpp"
#include "integrators/tolerance.hpp"

namespace mesocell {

// Holds the switches of one run, and finds when they change.
class Switches {
 public:
  Switches(State& state, const Tolerance& tolerance, bool may_slide);

  void reset();
  // Sets the locks from the initial values, before any equation that reads them is solved.
  void lock_initially();
  // Brings the locks into line with the state. With `through_zero`, a sign that would jump over
  // zero stops there, and the result says so: the caller lets events see it, and calls again.
  bool settle(bool through_zero = false);
  // Ends a discontinuity. `steps` counts those that no switch has cut short. Throws Failure.
  void review(std::uint64_t steps);

  // The first change of a watched switch in (from, to]. Moves the state.
  std::optional<double> first_crossing(const DenseOutput& path, double from, double to);

  bool any_watched_changed() { return watched_.changed_now(); }

  // Whether all that changed since the last review, landmarks aside, is of one kind.
  bool only(Switch::Kind kind) const;

  // The next time after now at which a timed switch changes, or else the horizon.
  double next_timed(double horizon) { return timed_.next(horizon); }

  void archive(Archive& archive) {
    archive(chatter_);
    if (archive.starts_afresh()) timed_.forget();
  }

 private:
  // Detects Zeno behaviour: flips of one switch whose times converge to a limit.
  struct ZenoDetector {
    double last = NAN, period = NAN, ratio = NAN, since = 0;
    int steady = 0;

    bool accumulates(double time);
  };
  // Records how quickly one switch has been flipping.
  struct Chatter {
    std::uint64_t last_step = 0;
    double last_time = -INFINITY;
    int quick_flips = 0;
    int undone = 0;  // times that it flipped, and an event at once flipped it back
    ZenoDetector zeno;
  };

  bool update_timed(bool through_zero);
  bool update_watched(bool through_zero);
  bool set_locks(const SwitchGroup& group, const double* values, bool through_zero);
  void soften(const Switch& item);

  State& state_;
  const Tolerance& tolerance_;
  const bool may_slide_;
  Timetable timed_;
  CrossingSearch watched_;
  std::vector<double> values_;
  std::vector<std::size_t> flipped_, held_;
  std::vector<Chatter> chatter_;
};

}  // namespace mesocell
