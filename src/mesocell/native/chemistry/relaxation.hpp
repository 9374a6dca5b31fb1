#pragma once

#include "chemistry/plan.hpp"
#include "integrators/multistep.hpp"
#include "maths/rounding.hpp"
#include "process/failure.hpp"

namespace mesocell {

// Integrates the fast reactions alone, in their own time, while all else stands still.
class Relaxation final : OdeSystem {
 public:
  Relaxation(const AlgebraicPlan& plan, Workspace& workspace)
      : plan_(plan),
        workspace_(workspace),
        first_(plan.unknowns.size() - plan.extents),
        tolerance_(plan.extents, 1e-8, 1e-12),
        stepper_(*this, tolerance_),
        rows_(plan.unknowns.size()),
        entries_(plan.jacobian.pattern.entries()),
        extents_(padded(plan.extents)) {
    const Pattern& whole = plan.jacobian.pattern;
    for (std::size_t i = first_; i < whole.rows(); ++i) {
      for (auto e = whole.starts[i]; e < whole.starts[i + 1]; ++e) {
        if (whole.columns[e] < first_) continue;
        pattern_.columns.push_back(whole.columns[e] - static_cast<std::uint32_t>(first_));
        sources_.push_back(e);
      }
      pattern_.end_row();
      extents_[i - first_] = workspace.values[plan.unknowns[i]];
    }
  }

  // Takes some more steps, and leaves their end in the workspace. False when it is hopeless.
  bool advance() {
    constexpr double forever = 1e100;
    try {
      if (stepper_.counts.steps == 0) {
        place(extents_.data());
        plan_.scales->run(workspace_, rows_.data());
        tolerance_.reset(std::span(rows_).subspan(first_));
        stepper_.start(0, extents_.data(), 1);
      }
      for (auto left = 20 + stepper_.counts.steps / 8; left > 0 && stepper_.output().end < forever;
           --left) {
        stepper_.step(forever);
      }
    } catch (const Failure&) {
      return false;
    }
    stepper_.output().values(stepper_.output().end, extents_);
    place(extents_.data());
    return stepper_.output().end < forever && stepper_.counts.steps < 20'000;
  }

 private:
  void place(const double* extents) {
    for (std::size_t i = 0; i < plan_.extents; ++i)
      workspace_.values[plan_.unknowns[first_ + i]] = extents[i];
  }

  std::size_t size() const override { return plan_.extents; }
  const Pattern& jacobian_pattern() const override { return pattern_; }
  bool rescue_rates(double, const double*, double*) override { return false; }

  void rates(double, const double* extents, double* out) override {
    place(extents);
    plan_.residuals->run(workspace_, rows_.data());
    std::copy_n(&rows_[first_], plan_.extents, out);
  }

  void jacobian(double* entries) override {
    plan_.jacobian.program->run(workspace_, entries_.data());
    for (std::uint32_t source : sources_) *entries++ = entries_[source];
  }

  void rounding(double* out) override {
    estimate_rounding(*plan_.residuals, workspace_, plan_.unknowns.back() + 1, 1e-15, errors_,
                      rows_.data());
    std::copy_n(&rows_[first_], plan_.extents, out);
  }

  const AlgebraicPlan& plan_;
  Workspace& workspace_;
  const std::size_t first_;
  Tolerance tolerance_;
  Multistep stepper_;
  Pattern pattern_;
  std::vector<std::uint32_t> sources_;
  std::vector<double> rows_, entries_, extents_, errors_;
};

}  // namespace mesocell
