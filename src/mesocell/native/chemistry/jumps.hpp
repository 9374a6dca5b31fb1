// Fires reactions one at a time, exactly (Gillespie 1977).
//
// A propensity that moves between firings is handled by thinning (Lewis and Shedler 1979): the
// channel is picked at the rate of an upper bound, which interval arithmetic gives for a window
// of time, and fires with the ratio of its true propensity to that bound.
#pragma once

#include <variant>

#include "chemistry/firings.hpp"
#include "stochastic/small_network.hpp"

namespace mesocell {

// Runs the stochastic simulation algorithm (SSA) for the reactions of a well-mixed model.
class Jumps final : public Firings {
 public:
  Jumps(State& state, Switches& switches, Random& random);

  void reset(RunKey) override;
  std::uint64_t firings() const override { return picks_ - cancelled_; }
  void close_window() override { window_end_ = -INFINITY; }
  bool run(double& now, double until, const Stretch& stretch, Monitor& monitor) override;
  void archive(Archive& archive) override {
    archive(picks_, cancelled_, ticked_, window_, negligible_, progress_);
  }

 private:
  // A dependent is a copy of a channel's propensity for one place in the lists of dependents, which
  // saves the inner loop a lookup.
  struct Dependent {
    Product propensity;
    std::uint32_t channel;
  };

  template <class Selector>
  bool loop(Selector& selector, double until, const Stretch& stretch, Monitor& monitor);
  template <class Selector>
  std::uint32_t fire_simple(Selector& selector, double limit);
  template <class Selector>
  bool fire_general(Selector& selector, std::uint32_t picked, const Stretch& stretch);
  template <class Selector>
  void open_window(Selector& selector, const Stretch& stretch);
  template <class Selector>
  void renew_sums(Selector& selector);
  void fire_small(double limit);
  void refresh();
  double rate_for_picking(std::uint32_t channel, const Stretch* stretch);
  double checked(std::uint32_t channel, double propensity) const;
  bool has_enough(std::uint32_t channel);
  bool fire_checked(std::uint32_t channel, double bound, const Stretch& stretch);
  void check_progress(double horizon);

  Random& random_;
  const JumpPlan& plan_;
  const Network network_;
  Enclosure enclosure_;
  std::variant<DirectSelector, GroupedSelector> selector_;
  std::vector<Product> products_;  // a NaN constant marks a channel of another kind
  std::vector<Dependent> dependents_;
  std::vector<double> scratch_;

  SmallNetwork small_;
  bool is_small_ = false;  // whether `small_` fires, until the sums are next renewed

  SsaState ssa_;
  double window_end_ = 0, window_ = 0;
  double negligible_ = 0;  // a negative propensity this small is an error of the integrator
  bool constants_are_sound_ = true;
  std::uint64_t picks_ = 0, cancelled_ = 0, ticked_ = 0;
  ProgressCheck progress_;
};

}  // namespace mesocell
