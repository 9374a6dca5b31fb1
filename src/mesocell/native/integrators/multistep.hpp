// The adaptive integrator: Adams-Moulton formulas of order 1 to 10 with fixed-point iteration
// while the problem is not stiff, and backward differentiation formulas of order 1 to 5 with
// Newton's method while it is. It changes between them by comparing the steps that each could
// take (Petzold 1983, SIAM J. Sci. Stat. Comput. 4, 136). Dense output has the order of the step.
#pragma once

#include <optional>

#include "integrators/newton_matrix.hpp"
#include "integrators/nordsieck.hpp"
#include "integrators/stepper.hpp"

namespace mesocell {

// Takes Adams or BDF steps, and chooses their family, order and size.
class Multistep final : public Stepper {
 public:
  Multistep(OdeSystem& system, Tolerance& tolerance);

  void start(double time, const double* state, double horizon) override;
  void step(double stop) override;
  double misfit(double time, double* rates) override;
  double steps_to_take_up() const override { return 50; }
  std::size_t hardest_variable() const override;

 private:
  // A choice is an order, and the ratio of the next step to the present one.
  struct Choice {
    double ratio;
    int order;
  };

  const Formulas& formulas() const { return stiff_ ? bdf_formulas : adams_formulas; }
  void evaluate(double time, const double* state);
  bool rescue(double time, const double* state);
  void begin_at_first_order();
  [[noreturn]] void give_up();
  void take_step(double stop);
  bool solve_corrector(double time);
  void allow_for_rounding();
  bool prepare_matrix(double gamma);
  void change_step(Choice choice);
  void check_fastest_rate();
  void update_jacobian();
  void plan_next_step();
  void recover_from_error(int failures);
  double ratio_for(double error, int order, double bias) const;
  double stable_adams_ratio(int order) const;
  bool consider_other_family(Choice choice);

  OdeSystem& system_;
  Tolerance& tolerance_;
  Nordsieck history_;
  std::optional<NewtonMatrix> matrix_;  // made when first needed
  std::vector<double> previous_correction_, first_step_;

  // The time is a sum of two doubles, so that steps too short to change the first still count.
  double time_ = 0, time_remainder_ = 0, step_ = 0;
  int trouble_ = 0;  // steps, and above all rejected ones, since rounding was last looked at
  int order_ = 1;
  bool stiff_ = false;

  double error_ = 0;  // of the last trial, in units of the tolerance
  double largest_growth_ = 0;
  int steps_until_change_ = 0, steps_until_switch_ = 0, switch_patience_ = 0;
  bool change_is_due_ = false;
  std::optional<std::size_t> undefined_variable_;

  double convergence_rate_ = 0, fastest_rate_ = 0, recent_fastest_rate_ = 0, spectral_radius_ = 0;
  double factored_gamma_ = 0;  // zero when the factors are out of date
  int jacobian_age_ = 0;
  bool jacobian_is_due_ = true;
};

}  // namespace mesocell
