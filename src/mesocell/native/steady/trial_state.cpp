#include "steady/trial_state.hpp"

#include "process/failure.hpp"

namespace mesocell {

TrialState::TrialState(const Plan& plan, const Tolerance& tolerance)
    : state(plan), switches_(state, tolerance, false) {
  if (plan.history) state.workspace.past = this;
}

void TrialState::adopt(const State& running) {
  switches_.reset();
  state.reset();
  state.workspace.values = running.workspace.values;
  if (running.workspace.past) epoch_ = running.workspace.past->epoch(running.time());
  state.apply(state.plan.rebase);
}

bool TrialState::place(double time, std::span<const double> variables) {
  if (!state.load(time, variables.data())) return false;
  state.apply(state.plan.rebase);
  return true;
}

bool TrialState::settle(bool through_zero) {
  try {
    state.changes.note_all();  // its time has leapt, past all that was foreseen
    switches_.settle(through_zero);
    return true;
  } catch (const Failure&) {
    return false;
  }
}

double TrialState::recall(int channel, double, double) const noexcept {
  const std::vector<Slot>& channels = state.plan.history->channels;
  if (channel < 0 || channel >= std::ssize(channels)) return NAN;
  return state.workspace.values[channels[channel]] + (channel == nudged_channel ? nudge : 0);
}

Interval TrialState::recall(int channel, Interval, Interval) const noexcept {
  const double value = recall(channel, 0.0, 0.0);
  return {value, value};
}

void read_variables(State& state, std::vector<double>& scratch, std::span<double> out) {
  std::copy_n(state.variables(), out.size(), out.begin());
  const Update& rebase = state.plan.rebase;
  if (rebase.targets.empty()) return;
  scratch.resize(rebase.targets.size());
  rebase.program->run(state.workspace, scratch.data());
  for (std::size_t k = 0; k < scratch.size(); ++k) {
    const std::size_t i = rebase.targets[k] - first_state_slot;
    if (i < out.size()) out[i] = scratch[k];
  }
}

}  // namespace mesocell
