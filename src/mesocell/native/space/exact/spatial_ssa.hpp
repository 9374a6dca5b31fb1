// Exact simulation of the reaction-diffusion master equation, one hop or reaction at a time.
//
// Each element has a weight that is at least its true rate, and a pick that falls in between does
// nothing (thinning). A hop adds a cheap bound on what the newcomer may react with to the weight of
// its destination. Propensities are computed only when a pick falls beyond the hops.
#pragma once

#include "space/exact/pick_buffer.hpp"
#include "space/exact/propensity_bounds.hpp"
#include "space/exact/rejection_sampler.hpp"
#include "space/stochastic/field_firings.hpp"

namespace mesocell {

// Runs the stochastic simulation algorithm (SSA) over all elements. It is the solver `ssa` in
// space.
class SpatialSsa final : public FieldFirings {
 public:
  SpatialSsa(Fields& fields, const Subsystem::Parts& parts);

  void reset(RunKey key) override;
  std::uint64_t firings() const override { return firings_; }
  void close_window() override { window_end_ = has_windows_ ? -INFINITY : INFINITY; }
  bool run(double& now, double until, const Stretch& stretch, Monitor& monitor) override;
  void archive(Archive& archive) override {
    archive(random_, picked_, firings_, window_, padding_, undiffused_, progress_);
  }
  void store() override;

 private:
  // What the loop of plain hops leaves to be done. That loop calls nothing, to keep its registers.
  enum class Task { nothing, all, react, hop_slowly, cover };
  // A pick is the element, and the species in it, on which one random number fell.
  struct Pick {
    Index from = 0, column = 0;  // beyond the mobile species, if no molecule hops
    double position = 0;         // within the element's weight, if anything happens
    std::size_t bin = 0;
  };

  void refresh();
  void load_counts();
  void rebuild();
  void open_window();
  void move_to(double time);
  void catch_up(Site site);
  double renew(Site site);
  void renew_and_cover(Site site);

  double cost_of_a_pause() const;
  bool run_until(double limit, Monitor& monitor);
  bool pick_many(double limit);
  void fetch_ahead(RecordTable::Handle records, AliasTable::Handle alias_table, std::size_t turn);
  Pick foresee(RecordTable::Handle records, std::size_t turn);
  Pick locate(RecordTable::Handle records, Index from, double position);
  Task hop(RecordTable::Handle records, const Pick& pick, Index to);
  bool finish(Task task, Pick pick, std::uint32_t direction);
  bool hop_slowly(Index from, Index to, std::size_t column);
  bool react(Index number, double position);

  RecordTable records_;
  RejectionSampler sampler_;
  std::optional<Reactor> reactor_;
  std::optional<Drift> drift_;
  std::optional<PropensityBounds> bounds_;
  std::vector<double> drifted_to_;  // by element
  PickBuffer picks_;
  Random random_;
  const Stretch* stretch_ = nullptr;

  double now_ = 0, next_ = NAN;  // NaN until the time of the next pick is drawn
  double window_ = 0, window_end_ = 0, bands_end_ = 0, padding_ = 0;
  double undiffused_ = 0;  // the time for which rate-ruled fields have yet to diffuse
  bool has_windows_ = false, is_stored_ = true;
  std::uint64_t picked_ = 0, firings_ = 0, next_rebuild_ = 0;
  ProgressCheck progress_;
};

}  // namespace mesocell
