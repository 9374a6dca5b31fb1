// One linearly implicit Euler step of any length: (1 / length - J) change = rates.
//
// A long step says how far a state has yet to go, and an endless one is a step of Newton's method.
// Unlike that, it keeps every conserved total, known or not, and where the steady states form a
// family it leads to the one that the model is heading for.
#pragma once

#include "linear/linear_solver.hpp"
#include "maths/compensated.hpp"
#include "steady/trial_state.hpp"

namespace mesocell {

// Linearises a trial state, and solves for the change in its variables.
class ImplicitStep {
 public:
  explicit ImplicitStep(TrialState& trial);

  // Forgets the fluxes through fast reactions, which each step improves.
  void reset() { std::ranges::fill(fast_fluxes_, 0.0); }
  // Evaluates the rates and the Jacobian. `sizes` are those of the variables, and are positive.
  // Returns false if a rate is not finite.
  bool linearise(std::span<const double> sizes);
  // Finds `change` for a step of the length 1 / `shift`. Returns false if there is none.
  bool solve(double shift);
  // Finds `noise`: by how much the rounding of constants and functions can move that change.
  void estimate_noise();

  // The Jacobian is that of the rates and the residuals, by the variables and the unknowns. A
  // delayed value counts as the present one.
  const Pattern& pattern() const { return pattern_; }
  std::span<const double> jacobian() const { return entries_; }
  bool has_undefined_rate() const;

  std::vector<double> change, noise;

 private:
  void evaluate(std::vector<double>& out, std::optional<CompensatedInterpreter::Jitter> jitter);
  void add_fast_changes(std::span<double> amounts, std::span<const double> extents,
                        std::optional<CompensatedInterpreter::Jitter> jitter);
  void add_delayed_slopes();
  bool solve_in_place(std::vector<double>& vector);

  TrialState& trial_;
  const Plan& plan_;
  const std::size_t states_, extents_;
  const Pattern pattern_;
  LinearSolver solver_;
  CompensatedInterpreter interpreter_;
  std::vector<double> entries_, own_entries_, sizes_, diagonal_, fast_fluxes_;
  std::vector<double> rates_, work_, remainders_, moved_, saved_;
};

}  // namespace mesocell
