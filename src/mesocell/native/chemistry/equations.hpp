#pragma once

#include "chemistry/crossings.hpp"
#include "integrators/stepper.hpp"
#include "integrators/tolerance.hpp"
#include "maths/compensated.hpp"
#include "maths/rounding.hpp"

namespace mesocell {

// Presents a model's differential equations to an integrator.
class Equations final : public OdeSystem {
 public:
  Equations(State& state, const Tolerance& tolerance) : state_(state), tolerance_(tolerance) {}

  std::size_t size() const override { return state_.plan.states; }
  const Pattern& jacobian_pattern() const override { return state_.plan.jacobian.pattern; }
  void jacobian(double* entries) override { run(*state_.plan.jacobian.program, entries); }

  void rates(double time, const double* state, double* out) override {
    if (state_.load(time, state)) {
      run(*state_.plan.rates, out);
    } else {
      std::fill_n(out, size(), NAN);
    }
  }

  void rounding(double* out) override {
    estimate_rounding(*state_.plan.rates, state_.workspace, first_state_slot + size(), 1e-15,
                      errors_, out);
  }

  bool rescue_rates(double time, const double* state, double* out) override {
    return state_.load(time, state) && rescue(*state_.plan.rates, out);
  }

  // Finds the rates with each switch as that state would have it, and not as it is locked.
  void unlocked_rates(double time, const double* state, double* out) {
    if (state_.plan.watched.switches.empty() || !state_.load(time, state))
      return rates(time, state, out);
    saved_ = state_.workspace.values;
    for (int nesting = 0; nesting < 8 && unlock();) ++nesting;
    run(*state_.plan.rates, out);
    state_.workspace.values.swap(saved_);
  }

  // How far below zero a variable may land and still be meant as zero.
  double undershoot(std::size_t i) const { return 1e3 * tolerance_.allowed(i, 0); }

  // Two things leave the domain of a formula through no fault of the model: a variable that
  // decays to zero and lands a tolerance below it, and a locked guard such as x > 0 that is a
  // moment out of date. Runs `program` with both put right, and says whether all is finite.
  bool rescue(const Program& program, double* out) {
    const Plan& plan = state_.plan;
    saved_ = state_.workspace.values;
    for (std::size_t i = 0; i < plan.states; ++i) {
      double& value = state_.variables()[i];
      if (value < 0 && value > -undershoot(i)) value = 0;
    }
    const auto finite = [&] {
      program.run(state_.workspace, out);
      return std::all_of(out, out + program.size(), [](double x) { return std::isfinite(x); });
    };
    bool mended = finite();
    while (!mended && unlock()) mended = finite();
    state_.workspace.values.swap(saved_);
    return mended;
  }

  // While this is set, it computes the rates and their slopes, as steps far beyond the fastest time
  // scale need.
  CompensatedInterpreter* compensated = nullptr;

 private:
  void run(const Program& program, double* out) {
    if (compensated) return compensated->run(program, state_.workspace, out);
    program.run(state_.workspace, out);
  }

  bool unlock() {
    const SwitchGroup& group = state_.plan.watched;
    if (group.switches.empty()) return false;
    locks_.resize(group.switches.size());
    group.program->run(state_.workspace, locks_.data());
    bool changed = false;
    for (std::size_t i = 0; i < locks_.size(); ++i) {
      const Switch& item = state_.plan.switches[group.switches[i]];
      if (same(state_[item.lock], locks_[i]) || (item.width && state_[*item.width] > 0)) continue;
      state_[item.lock] = locks_[i];
      changed = true;
    }
    state_.apply(state_.plan.hoisted);
    return changed;
  }

  State& state_;
  const Tolerance& tolerance_;
  std::vector<double> saved_, locks_, errors_;
};

}  // namespace mesocell
