#pragma once

#include "space/common/membrane_adjacency.hpp"
#include "space/common/sweep.hpp"
#include "space/split/diffusion_step.hpp"
#include "space/stochastic/drift.hpp"
#include "stochastic/selectors.hpp"

namespace mesocell {

// Takes one step of the reactions in a part of the domain. It is exact within each cluster, with
// diffusion and the well-mixed values standing still.
class Clusters {
 public:
  // A step has its times, and the key and number from which its random numbers come.
  struct Step {
    RunKey key;
    std::uint64_t number;
    double start, length;
  };

  // It is valid until the fields are edited, or an event has run.
  Clusters(const Fields& fields, const MembraneAdjacency& adjacency, double tolerance);

  // `ranges` are by space, and hold whole clusters. Changes in totals are added to `totals`, by
  // slot.
  void react(std::span<const Range> ranges, const Step& step, std::span<double> totals);
  // Advances the rate rules and the deterministic reactions.
  void drift(std::span<const Range> ranges, double from, double to);

  Reactor reactor;
  std::uint64_t firings = 0;
  // The most that a well-mixed count was turned over, as a share of itself. The caller clears it.
  double turnover = 0;

 private:
  // A candidate is the first firing of an element, if nothing else were to happen before it.
  struct Candidate {
    Index cluster;
    double wait;
    Site site;
    CounterRng::Stream stream;
  };

  void find_candidates(Index space, Range range, const Step& step);
  void run_alone(Candidate first, const Step& step);
  void run_cluster(const Candidate& first, const Step& step);
  void fire(Site site, double position, double now);
  void check_progress(std::uint64_t made, double total, const Step& step) const;

  const Fields& fields_;
  const MembraneAdjacency& adjacency_;
  Drift drift_;
  std::vector<Sweep> activities_;  // by space
  std::vector<Candidate> candidates_;
  std::span<double> totals_;
  std::vector<Site> members_;
  std::vector<std::int64_t> shifts_;  // by space: from an element to its place among the members
  GroupedSelector selector_;
};

}  // namespace mesocell
