// The past of the values that `delay` reads, as a polynomial for each step of the integrator.
//
// Only what the delays can still reach is kept. Where a delay has no bound that can be proved,
// the oldest half goes when 256 MB are full, and asking for it afterwards is an error.
#pragma once

#include "chemistry/state.hpp"
#include "process/archive.hpp"
#include "process/failure.hpp"

namespace mesocell {

// Records the delayed values step by step, and answers the lookups of programs.
class History final : public Past {
 public:
  explicit History(State& state) : state_(state), plan_(*state.plan.history) {}

  void reset();
  // Drops whatever was recorded beyond the present.
  void truncate();
  // Starts a new epoch at the present state. Unless `forced`, only if a value has jumped.
  void begin_epoch(bool forced);
  // How far the next step may go. A delayed pulse is resolved only if the lookups do not leap
  // over more than a few of the steps that resolved the original.
  double step_limit();
  // Moves the state.
  void record(const DenseOutput& path, double to);
  // Throws if a lookup since the last call had no answer.
  void check();
  void forgive() { fault_.reset(); }

  double epoch(double time) const noexcept override;
  double recall(int channel, double time, double epoch) const noexcept override;
  Interval recall(int channel, Interval time, Interval epoch) const noexcept override;

  void archive(Archive& archive) { archive(segments_, coefficients_, prune_at_); }

 private:
  // A segment is one recorded step. Its coefficients start at `offset`.
  struct Segment {
    double epoch, start, end, origin, step;
    int degree;
    std::size_t offset;
  };

  // A program computes the number of its channel, so no check of the plan can know it.
  bool keeps(int channel) const { return channel >= 0 && channel < std::ssize(plan_.channels); }
  DenseOutput polynomial(const Segment& segment) const;
  std::size_t find(double time, double epoch) const;
  double extrapolate(const Segment& segment, int channel, double time) const;
  void prune();

  State& state_;
  const HistoryPlan& plan_;
  std::vector<Segment> segments_;
  std::vector<double> coefficients_, lags_;
  std::size_t prune_at_ = 0;
  mutable std::optional<Failure> fault_;
};

}  // namespace mesocell
