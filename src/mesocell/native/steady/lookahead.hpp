// What time alone will yet do to a model that is at rest.
//
// Interval arithmetic over all the future settles most cases: an input that is over, or switched
// off. Otherwise the rates are tried at each change of a switch, which includes the peak of each
// smooth pulse, and at times that grow geometrically.
#pragma once

#include "maths/intervals.hpp"
#include "steady/trial_state.hpp"

namespace mesocell {

// Looks ahead from a trial state that is held where it is.
class Lookahead {
 public:
  explicit Lookahead(TrialState& trial);

  // Tells whether the rates read the time, other than through switches, from now on.
  bool rates_follow_time();
  // Tells whether the rates, their slopes and the triggers are proved to stay as they are until
  // then. A slope counts since a species that has vanished may come back.
  bool is_quiet_until(double time);
  // Tells whether a switch that the rates or the triggers read is out of line with the state.
  bool has_switch_changed();

  // A disturbance ends a rest by `time`. Nothing at all changes before `quiet_until`.
  struct Disturbance {
    double quiet_until, time;
  };
  // A probe tells whether the trial state, at its time, would leave its root within a duration. It
  // returns nothing if the rates are undefined there.
  using Probe = std::function<std::optional<bool>(double duration)>;
  // Finds the first disturbance of a root, which took `elapsed` to reach. An event is due at
  // `pending`. Moves the trial state's time.
  std::optional<Disturbance> next_disturbance(double elapsed, double pending, const Probe& probe);

  // Writes the limit of each output as time goes on. One that grows without bound is infinite, and
  // one that keeps turning is NaN. Lists those in `limitless`.
  void limit_outputs(double elapsed, std::span<double> row, std::vector<std::size_t>& limitless);

  static constexpr double forever = 1e300;

 private:
  void widen_time(double until, bool moves_switches);
  bool is_constant(const Program& program);
  bool are_rates_constant();
  double end_of_quiet(double elapsed, double pending);
  bool do_triggers_differ();

  TrialState& trial_;
  State& state_;
  const Plan& plan_;
  bool reads_time_;
  std::vector<const SwitchGroup*> groups_;  // the timed ones, and then the watched one
  IntervalWorkspace ranges_;
  CrossingSearch timed_, watched_;
  std::vector<double> held_, triggers_, values_;
  std::vector<char> follows_time_;  // by switch
};

}  // namespace mesocell
