// Solves the implicit stages in space, by Newton's method and BiCGStab.
//
// An element may be off by the relative tolerance times its own value, or times a hundredth of
// the largest in its field. What an iteration leaves unsolved is spread back over each field, so
// every sum that the equations conserve is conserved to rounding, whatever the tolerance.
#pragma once

#include "integrators/dirk.hpp"
#include "space/deterministic/field_matrix.hpp"

namespace mesocell {

// Solves the stages of `Dirk` for the fields, by a Newton-Krylov method.
class FieldNewton final : public StageSolver {
 public:
  FieldNewton(FieldEquations& equations, Tolerance& tolerance);

  std::size_t size() const override { return equations_.size(); }
  void start(double time, const double* state, double span, double* rates) override;
  void begin_step(const double* state) override;
  bool solve(double time, double gamma, const double* base, double* y) override;
  double norm(const double* x) override;
  [[noreturn]] void give_up(double time) override;

  std::size_t hardest = 0;  // among the model's own variables

 private:
  bool evaluate(double time, const double* state, double* rates);
  void weigh(const double* y);
  void conserve(double* y);

  FieldEquations& equations_;
  Tolerance& tolerance_;
  std::unique_ptr<FieldMatrix> matrix_;
  Bicgstab krylov_;
  std::vector<double> residual_;
  std::vector<double> weights_;     // the inverse of each entry's tolerance
  const double* before_ = nullptr;  // the state at the start of the step
  bool matrix_is_due_ = true, was_undefined_ = false;
};

}  // namespace mesocell
