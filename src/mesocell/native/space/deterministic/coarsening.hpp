#pragma once

#include "space/common/plan.hpp"

namespace mesocell {

// A coarsening is a coarser graph of a space, whose elements are groups of well-connected
// neighbours.
struct Coarsening {
  // Joins pairs of neighbours, `rounds` times over.
  Coarsening(const Space& fine, int rounds);

  // The mean of `values` in each group.
  template <class Real>
  void average(const Space& fine, const Real* values, Real* means) const {
    std::fill_n(means, space.size(), Real{0});
    for (std::size_t e = 0; e < groups.size(); ++e)
      means[groups[e]] += static_cast<Real>(fine.shares[e] * values[e]);
    for (std::size_t g = 0; g < space.size(); ++g) means[g] /= static_cast<Real>(space.shares[g]);
  }
  // The mobility that a variable of the fine space has between the groups.
  std::vector<double> mobility(const Space& fine, std::span<const double> values) const;

  std::vector<Index> groups;  // by fine element
  Space space;                // has only shares, neighbours and hop rates
};

}  // namespace mesocell
