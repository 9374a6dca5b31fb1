// Chemistry as a process: smooth stretches of integration between discontinuities, and within them
// the firings of any stochastic reactions. The deterministic, exact stochastic and hybrid methods
// differ only in which reactions the plan gives to which. In space, a `Subsystem` does either job.
#pragma once

#include <memory>

#include "chemistry/events.hpp"
#include "chemistry/history.hpp"
#include "chemistry/review/small_values.hpp"
#include "chemistry/review/step_review.hpp"
#include "chemistry/subsystem.hpp"
#include "process/process.hpp"

namespace mesocell {

// This process advances a model's reactions, rules and events, by whichever stepper and firings its
// plan and settings call for.
class Kinetics final : public Process {
 public:
  Kinetics(std::shared_ptr<const Plan> plan, Settings settings,
           const Subsystem::Maker& make_subsystem = {});

  void reset(RunKey key) override;
  bool advance(double target, double horizon, Monitor& monitor) override;
  void archive(Archive& archive) override;
  double now() const override { return now_; }
  std::uint64_t interpreted() const override { return state_.workspace.interpreted; }
  std::size_t columns() const override { return plan_->outputs->size(); }
  void sample(double* row) override;

  // Makes another process for the same model, with the same initial values. It needs a reset.
  std::unique_ptr<Kinetics> sibling() const;
  Firings* jumps() { return jumps_; }
  Subsystem* subsystem() { return subsystem_.get(); }
  // Returns the stepper's `roughness` over the steps since the last call.
  std::vector<double> take_roughness();
  // These pass on to `StepReview` and `SmallValues`, where a run has them.
  std::vector<std::size_t> strays() const;
  std::vector<SmallValues::Loss> take_losses(bool has_failed);
  std::vector<SmallValues::Loss> refine(std::span<const SmallValues::Loss> losses);

  // Values may be changed between horizons; events then get to see the change.
  State& edit();
  // Another process has set what drives this one, and will set it again at `until`.
  void hold(double until) {
    pause_ = until;
    is_driven_ = true;
  }
  State& state() { return state_; }
  Equations& equations() { return equations_; }
  const Events& events() const { return events_; }
  const Tolerance& tolerance() const { return tolerance_; }
  // Moves the clock over a stretch in which nothing changes. The model must have no delays.
  void skip_to(double time) { edit()[time_slot] = now_ = time; }
  StepCounts counts() const { return stepper_ ? stepper_->counts : StepCounts{}; }

 private:
  void cross_discontinuity(Monitor& monitor, bool after_firing = false);
  double delay_limit();
  void clear_ahead(double horizon);
  bool review_step(double horizon);
  void check_progress(double horizon);
  void account_for_step(Monitor& monitor);
  const DenseOutput& path() const { return stepper_ ? stepper_->output() : no_path_; }

  std::shared_ptr<const Plan> plan_;
  const Settings settings_;
  State state_;
  Tolerance tolerance_;
  Equations equations_;
  Random random_;
  Switches switches_;
  Events events_;
  std::optional<History> history_;
  std::optional<StepReview> review_;         // where this integrates, and not a subsystem
  std::optional<SmallValues> small_values_;  // where the steps are adaptive too
  std::vector<double> reached_;
  std::unique_ptr<Subsystem> subsystem_;
  std::unique_ptr<Firings> own_jumps_;
  std::unique_ptr<Stepper> own_stepper_;
  Firings* jumps_ = nullptr;    // absent when nothing fires
  Stepper* stepper_ = nullptr;  // absent when nothing is integrated
  const DenseOutput no_path_;

  double now_ = 0;
  double clear_until_ = 0;  // the path is known, and free of discontinuities, up to here
  double stop_ = 0;         // the next discontinuity that is known in advance
  double pause_ = 0;
  double revisit_ = 0;      // where a step that is taken again must end
  bool is_driven_ = false;  // since the last step
  bool takes_up_ = false;   // the restart is only for a pause, at the end of a step
  double dead_time_ = 0;
  bool crossing_ahead_ = false, needs_restart_ = true, edited_ = true;
  std::uint64_t stretches_ = 0;
  std::uint64_t whole_steps_ = 0;  // those that no switch has cut short
  double checked_time_ = 0, checked_progress_ = 0;
};

}  // namespace mesocell
