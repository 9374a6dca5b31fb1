// The direct method without branches, for a few channels of mass action.
//
// Where no channel dominates, the processor guesses wrongly at nearly every search. So this keeps
// the two counts of every channel in vectors, finds all propensities and their partial sums afresh
// after each firing, and counts the sums that lie below the target.
#pragma once

#include "linear/lanes.hpp"
#include "stochastic/network.hpp"
#include "stochastic/selectors.hpp"

namespace mesocell {

// This is the state that a loop over firings carries from one to the next. `total` is the sum of
// the propensities.
struct SsaState {
  double now = 0, next = NAN;  // NaN until the next firing time is drawn
  double total = 0, largest_total = 0;
  double uniform = 0;  // for the next pick
  std::int64_t until_resum = 0;

  // Whether the sums must be renewed, since rounding has had time to matter.
  bool is_due() const { return until_resum <= 0 || !(total > 1e-4 * largest_total); }
};

// Fires a network of up to 32 channels in a vector loop.
class SmallNetwork {
 public:
  static constexpr std::size_t most_channels = 32;

  // Lays the channels out in the selector's order. False if the selector would do better, or if
  // some channel is not simple or changes what is no whole number.
  bool arrange(const Network& network, std::span<const Product> products,
               const DirectSelector& selector, double total, const double* x);
  // Fires until `limit`, or until the sums are due for renewal.
  void fire(const Network& network, double* x, Random& random, SsaState& ssa, double limit);

 private:
  template <std::size_t vectors>
  MESOCELL_INLINE void fire_with(const double* x, Random& random, SsaState& ssa, double limit);
  // Neighbours in the order share a lane, so that most of the sums need no shuffle.
  std::size_t column_of(std::size_t rank) const {
    return rank % vectors_ * lane_count + rank / vectors_;
  }

  std::size_t vectors_ = 0;
  std::vector<std::uint32_t> order_;
  std::vector<Product> products_;  // by rank, as are the next two
  std::vector<std::int64_t> fired_;
  // What a firing adds to the first count of every channel, and then to the second.
  std::vector<double, AlignedAllocator<double>> changes_;
};

}  // namespace mesocell
