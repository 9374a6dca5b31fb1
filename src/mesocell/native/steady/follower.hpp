// Runs a model for a search, one step at a time and with no end in view.
#pragma once

#include "chemistry/kinetics.hpp"
#include "steady/trajectory.hpp"

namespace mesocell {

// Advances a process, records its path, and counts the steps against a limit.
class Follower {
 public:
  // `is_amount` marks the variables that cannot be negative.
  Follower(Kinetics& kinetics, std::span<const char> is_amount, Monitor::Report report);
  Follower(const Follower&) = delete;
  ~Follower() { kinetics_.equations().compensated = nullptr; }

  // Lets rules and events act at the present time, and starts the path there.
  void begin();
  // All that advance throw Failure. This one does not heed the limit.
  void step();
  // Stops at the end of the first step that reaches `time`, or when the steps are used up.
  void follow_until(double time);
  // Does the same, but no step passes `time`.
  void step_to(double time);
  // Goes on to `time`, skipping what comes before `quiet_until`. The path starts anew there.
  void wait_for(double quiet_until, double time);
  void write_variables(std::span<const double> variables);
  // Looks at the Jacobian, and turns to compensated arithmetic once that is needed.
  void measure_fastest_rate();
  // Counts other work as so many steps, and lets the search be interrupted.
  void count_steps(double steps);

  Trajectory& path() { return path_; }
  double now() const { return kinetics_.now(); }
  // Returns the length of the path, or at first that of its first span.
  double elapsed() const { return std::max(now() - path_.origin(), first_span_); }
  // Returns that length in units of the shortest time constant so far.
  double age() const { return fastest_rate_ * elapsed(); }
  bool is_late() const { return kinetics_.equations().compensated != nullptr; }
  double steps() const { return steps_; }
  bool has_steps_left() const { return steps_ < step_limit; }
  bool has_recent_events() const { return step_of_last_event_ > steps_ / 2; }

  double step_limit = 0;

 private:
  void restart_path(double span);
  void clear_undershoots();

  Kinetics& kinetics_;
  State& state_;
  const Plan& plan_;
  std::span<const char> is_amount_;
  Monitor monitor_;  // which pauses after each step
  CompensatedInterpreter compensated_;
  Trajectory path_;
  std::vector<double> variables_, scratch_;
  std::vector<char> may_be_cleared_;
  double first_span_ = 1, fastest_rate_ = 0, horizon_ = 0;
  double steps_ = 0, step_of_last_event_ = -INFINITY;
};

}  // namespace mesocell
