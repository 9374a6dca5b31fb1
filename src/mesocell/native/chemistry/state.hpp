#pragma once

#include <algorithm>
#include <functional>

#include "chemistry/branch.hpp"
#include "chemistry/changes.hpp"
#include "integrators/dense_output.hpp"

namespace mesocell {

// A state holds all of a model's values at one moment, and keeps them consistent with its algebraic
// equations.
class State {
 public:
  explicit State(const Plan& model)
      : plan(model), changes(model), interpolated_(padded(model.states)) {
    workspace.values = plan.image;
    if (plan.algebraic) algebraic_.emplace(*plan.algebraic);
  }

  double time() const { return workspace.values[time_slot]; }
  double* variables() { return workspace.values.data() + first_state_slot; }
  double& operator[](Slot slot) { return workspace.values[slot]; }

  // Sets the time and the variables. Returns false when the algebraic equations have no solution
  // nearby.
  bool load(double time, const double* state) {
    workspace.values[time_slot] = time;
    if (state != variables()) std::copy_n(state, plan.states, variables());
    return !algebraic_ || algebraic_->follow(workspace);
  }

  void move_to(double time, const DenseOutput& path) {
    if (plan.states > 0) path.values(time, interpolated_);
    if (!load(time, interpolated_.data())) algebraic_->solve_afresh(workspace);
  }

  // Recomputes derived values, after any change to a value that is not integrated.
  void refresh() {
    changes.note_all();
    refresh_changed();
  }
  // Does the same, when every such change since the last time has been noted in `changes`.
  void refresh_changed() {
    changes.hoist(workspace);
    if (!algebraic_) return;
    algebraic_->solve_afresh(workspace);
    apply(plan.rebase);
  }

  void apply(const Update& update) { update.apply(workspace, scratch_); }

  // Applies an update as an event does: where a value varies in space, it is given to every
  // element.
  void assign(const Update& update) {
    apply(update);
    if (on_assign) on_assign(update.targets);
  }

  // Forgets which root the algebraic unknowns were at.
  void reset() {
    if (algebraic_) algebraic_->reset();
  }

  void archive(Archive& archive) {
    archive(workspace.values);
    if (algebraic_) archive(*algebraic_);
  }

  const Plan& plan;
  Workspace workspace;
  Changes changes;
  std::function<void(std::span<const Slot>)> on_assign;

 private:
  std::optional<Branch> algebraic_;
  std::vector<double> interpolated_, scratch_;
};

}  // namespace mesocell
