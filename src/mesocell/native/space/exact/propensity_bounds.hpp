// Upper bounds on the reactions of each element, for a window of time.
//
// Well-mixed values that move are given bands, and what rate rules move in an element is followed
// ahead. Interval arithmetic then bounds each law until the window ends or a band is left.
#pragma once

#include "chemistry/enclosure.hpp"
#include "space/exact/record_table.hpp"
#include "space/stochastic/drift.hpp"

namespace mesocell {

// Bounds the total propensity of each element from above, for thinning.
class PropensityBounds {
 public:
  // Gains say how the bound of an element grows when one molecule arrives in it.
  struct Gains {
    // A partner is a species with which the newcomer can react.
    struct Partner {
      Index column = 0;
      double rate = 0;  // for each of its molecules, in an element that fills its space
    };
    // A mobile species has its diffusion coefficient, the rate at which it reacts `alone`, and its
    // partners.
    struct MobileSpecies {
      double diffusion, alone;
      std::vector<Partner> partners;  // as many as the others have, so that a loop is predictable
      std::uint8_t slow_path;         // where the bound must be found anew instead
    };
    std::vector<MobileSpecies> mobile;  // the columns that hop
    std::vector<double> diffusion;      // of those, and zeros to fill the last lanes
    std::size_t count = 0, lanes = 0;   // the sizes of the two
  };

  // The bounds are valid as long as the reactor is.
  PropensityBounds(Fields& fields, Reactor& reactor, const Drift& drift,
                   const RecordTable& records);

  const Gains& gains(Index space) const { return gains_[space]; }
  // Whether the bounds of a space depend on the window.
  bool is_loose(Index space) const { return loose_[space]; }

  // Whether the bands hold from now to `end`. Both may move the state.
  bool bands_hold(const DenseOutput& path, double now, double end);
  void set_bands(const DenseOutput& path, double now, double end, double last_time, double padding);
  // Returns whether the band holds a count that has just changed.
  bool band_holds(Slot slot) const;
  // Whether some law reads what rate rules move in a space.
  bool has_ranges(Index space) const {
    return !drift_.targets(space).empty() && !ranges_[drift_.targets(space)[0].field].empty();
  }
  Interval& range(Index field, Index element) { return ranges_[field][element]; }

  double bound(Site site, double now);
  bool is_unbounded = false;  // set when a bound was no more than a guess

 private:
  bool is_loose(const Reactor::Channel& channel) const;
  double coefficient_bound(const Reactor::Channel& channel, Site site);
  void find_gains();

  Fields& fields_;
  Reactor& reactor_;
  const Drift& drift_;
  const RecordTable& records_;
  const Program& moving_;
  Enclosure enclosure_;
  IntervalWorkspace intervals_;
  std::vector<Interval> bands_;                // by output of `moving_`
  std::vector<std::vector<Interval>> ranges_;  // by field that drifts, and element
  std::vector<double> shared_;                 // by channel, for those that read no field
  std::vector<Gains> gains_;
  std::vector<char> loose_;
};

}  // namespace mesocell
