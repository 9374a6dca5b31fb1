// Reactions and diffusion in turns (Hepburn, Chen and De Schutter 2016, J. Chem. Phys. 145,
// 054118). The error is of first order in the step, and mass is conserved exactly.
//
// The domain is cut into parts along the order of its clusters. A part writes only to its own
// elements and to its outbox, and every random number belongs to an element and a step. So the
// result does not depend on the cut, nor on a `Partition` among ranks.
#pragma once

#include <memory>

#include "process/thread_pool.hpp"
#include "space/ranks/halo_exchange.hpp"
#include "space/split/clusters.hpp"
#include "space/stochastic/field_firings.hpp"

namespace mesocell {

class VesicleProcess;

// Runs stochastic reactions and diffusion in turns, on threads and ranks. It is the solver `split`.
class OperatorSplitting final : public FieldFirings {
 public:
  OperatorSplitting(Fields& fields, const Subsystem::Parts& parts, VesicleProcess* vesicles,
                    std::size_t threads);

  void reset(RunKey key) override;
  std::uint64_t firings() const override { return firings_; }
  void close_window() override {}
  bool run(double& now, double until, const Stretch& stretch, Monitor& monitor) override;
  void archive(Archive& archive) override {
    archive(key_, steps_, firings_, reactions_, limit_, busy_step_, peaks_, progress_, last_check_);
  }
  void store() override {}

  bool changes_pools() const { return changes_pools_; }
  bool drifts() const { return drifts_; }

 private:
  // A part is the share of the domain that one thread works on.
  struct alignas(128) Part {
    Part(const Fields& fields, std::span<const Exits> exits) : diffusion(fields, exits) {}

    Piece ranges;
    // What this rank owns of those: on its border, and inside.
    std::array<std::vector<Piece>, 2> pieces;
    DiffusionStep diffusion;
    std::optional<Clusters> clusters;
    std::vector<double> totals;                    // their changes, by slot
    std::array<std::vector<Arrival>, 2> outboxes;  // of even and odd steps
    double seconds = 0;
  };

  void cut();
  void balance();
  double longest_step(double now, double until, const Stretch& stretch);
  bool is_smooth(double now, double length, const Stretch& stretch);
  void take_step(const Clusters::Step& step);
  void receive(Part& part);
  void react(Part& part, std::span<const Range> ranges, const Clusters::Step& step);
  void diffuse(Part& part, const Piece& piece, const Clusters::Step& step);
  void work(const Clusters::Step& step, bool is_inside);
  void collect_from_ranks();
  void deliver();
  Effect gather();
  void check_progress(double now, double horizon);

  VesicleProcess* const vesicles_;  // null without vesicles and rafts
  std::vector<Exits> exits_;
  std::vector<Range> everything_;
  std::vector<std::unique_ptr<Part>> parts_;
  std::vector<double> cuts_;  // between the parts, among the clusters
  std::optional<ThreadPool> thread_pool_;
  std::optional<HaloExchange> halo_;  // on several ranks
  std::vector<double> sums_;
  double hop_step_;
  std::uint64_t elements_ = 0;  // counts in the whole domain
  bool changes_pools_ = false, is_watched_ = false;

  RunKey key_;
  std::uint64_t steps_ = 0, firings_ = 0, reactions_ = 0;
  ProgressCheck progress_;
  // This is the time, and the number of reactions, at the last check of progress.
  struct {
    double time;
    std::uint64_t reactions;
  } last_check_{};
  double busy_step_ = INFINITY;  // a limit on the next steps, from the work in the last
  double limit_ = 0;             // on the next step, from what moves
  std::vector<double> peaks_;    // by channel: the largest coefficient so far
};

}  // namespace mesocell
