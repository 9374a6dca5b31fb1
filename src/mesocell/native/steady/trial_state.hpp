// A copy of a running model's values, on which a search can try other states and times.
#pragma once

#include "chemistry/switches.hpp"

namespace mesocell {

// Holds a state apart from the run, as if it had always been there: a delayed value is the present
// one, and what fast reactions have moved is part of the amounts.
class TrialState final : private Past {
 public:
  TrialState(const Plan& plan, const Tolerance& tolerance);
  TrialState(const TrialState&) = delete;

  // Takes all values from the run.
  void adopt(const State& running);
  // Sets the time and the variables, and leaves the switches as they are. Returns false when the
  // algebraic equations have no solution nearby.
  bool place(double time, std::span<const double> variables);
  // Brings the switches into line. See `Switches::settle`, but this returns false on a failure.
  bool settle(bool through_zero = false);
  std::span<const double> variables() { return {state.variables(), state.plan.states}; }

  State state;
  // A delay reads this much more than the present value from this channel, for a derivative.
  int nudged_channel = -1;
  double nudge = 0;

 private:
  double epoch(double) const noexcept override { return epoch_; }
  double recall(int channel, double time, double epoch) const noexcept override;
  Interval recall(int channel, Interval time, Interval epoch) const noexcept override;

  Switches switches_;
  double epoch_ = 0;
};

// Writes a state's variables, with what fast reactions have moved added to the amounts.
void read_variables(State& state, std::vector<double>& scratch, std::span<double> out);

}  // namespace mesocell
