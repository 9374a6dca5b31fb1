#pragma once

#include "chemistry/state.hpp"
#include "integrators/tolerance.hpp"
#include "maths/intervals.hpp"

namespace mesocell {

// Bounds the outputs of a program, by interval arithmetic, while the model moves along a step.
class Enclosure {
 public:
  explicit Enclosure(State& state) : state_(state) {}

  // May move the state within the stretch. Algebraic unknowns have no interpolant of their own,
  // so they are bounded by a parabola's worth of margin around three samples.
  void bound(const Program& program, const DenseOutput& path, double from, double to,
             const Tolerance* margin = nullptr) {
    const Plan& plan = state_.plan;
    ranges_.load(program, state_.workspace);
    ranges_[time_slot] = {from, to};
    for (Slot slot : program.reads()) {
      if (slot >= first_state_slot + plan.states) break;
      if (slot == time_slot) continue;
      const Interval range = path.range(slot - first_state_slot, from, to);
      const double error = margin ? 100 * margin->allowed(slot - first_state_slot, range.low) : 0;
      ranges_[slot] = {range.low - error, range.high + error};
    }
    if (plan.algebraic && reads_any(program, plan.algebraic->unknowns))
      bound_unknowns(path, from, to);
    ranges_.run(program, state_.workspace.past);
  }

  Interval output(const Program& program, std::size_t i) { return ranges_[program.outputs()[i]]; }

 private:
  static bool reads_any(const Program& program, const std::vector<Slot>& slots) {
    return std::ranges::any_of(
        slots, [&](Slot s) { return std::ranges::binary_search(program.reads(), s); });
  }

  void bound_unknowns(const DenseOutput& path, double from, double to) {
    const std::vector<Slot>& unknowns = state_.plan.algebraic->unknowns;
    state_.move_to(from, path);
    for (Slot slot : unknowns) ranges_[slot].low = state_[slot];
    state_.move_to(to, path);
    for (Slot slot : unknowns) ranges_[slot].high = state_[slot];
    state_.move_to(from + (to - from) / 2, path);
    for (Slot slot : unknowns) {
      const auto [a, b] = ranges_[slot];
      const double margin = 2 * std::fabs(state_[slot] - (a + b) / 2);
      ranges_[slot] = {std::min(a, b) - margin, std::max(a, b) + margin};
    }
  }

  State& state_;
  IntervalWorkspace ranges_;
};

}  // namespace mesocell
