#pragma once

#include "chemistry/subsystem.hpp"
#include "integrators/rk4.hpp"
#include "space/deterministic/field_newton.hpp"

namespace mesocell {

// Integrates the fields together with the well-mixed variables, which come first in its output. The
// method is `Dirk`, or `Rk4` if the plan asks for it.
class FieldStepper final : public Stepper, public FieldSolver {
 public:
  FieldStepper(Fields& fields, const Subsystem::Parts& parts)
      : fields_(fields), equations_(fields, parts.equations) {
    if (fields.plan.method == SpacePlan::Method::rk4) {
      method_ = std::make_unique<Rk4>(equations_, parts.settings.fixed_step);
    } else {
      method_ = std::make_unique<Dirk>(newton_.emplace(equations_, parts.tolerance),
                                       parts.settings.fixed_step, fields.integrated.data());
    }
  }

  void forget() override { method_->forget(); }
  std::vector<double> roughness() const override { return method_->roughness(); }
  std::size_t hardest_variable() const override { return newton_ ? newton_->hardest : 0; }

  std::size_t work() const override { return (newton_ ? 100 : 10) * output_.stride; }
  void archive(Archive& archive) override { method_->archive(archive); }

  void start(double time, const double* state, double horizon) override {
    begin(&Stepper::start, time, state, horizon);
  }

  void take_up(double time, const double* state, double horizon) override {
    begin(&Stepper::take_up, time, state, horizon);
  }

  void resume(double time, const double*, double horizon) override {
    store();
    method_->resume(time, fields_.integrated.data(), horizon);
    follow();
  }

  void step(double stop) override {
    method_->step(stop);
    follow();
  }

  void store() override {
    if (!fields_.edited) output_.values(fields_.state.time(), fields_.integrated);
  }

 private:
  void begin(decltype(&Stepper::start) how, double time, const double* state, double horizon) {
    if (!fields_.edited) output_.values(time, fields_.integrated);
    std::copy_n(state, equations_.well_mixed.size(), fields_.integrated.begin());
    equations_.rebind();
    method_->counts = counts;
    (*method_.*how)(time, fields_.integrated.data(), horizon);
    fields_.edited = false;
    follow();
  }

  void follow() {
    output_ = method_->output();
    counts = method_->counts;
  }

  Fields& fields_;
  FieldEquations equations_;
  std::optional<FieldNewton> newton_;
  std::unique_ptr<Stepper> method_;
};

}  // namespace mesocell
