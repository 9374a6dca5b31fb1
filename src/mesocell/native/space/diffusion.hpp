// Deterministic diffusion on the graph of a space.
#pragma once

#include "space/plan.hpp"

namespace mesocell {

// The rate at which diffusion changes each of `values`.
inline void diffusion_rates(const Variable& variable, const Space& space, const double* values,
                            double* rates) {
  const Index* const starts = space.neighbours.starts.data();
  const Index* const neighbours = space.neighbours.columns.data();
  const double* const hop_rates = space.hop_rates.data();
  const auto sum = [&](auto rate) {
    for (std::size_t e = 0; e < space.size(); ++e) {
      double flow = 0;
      for (Index k = starts[e]; k < starts[e + 1]; ++k)
        flow += rate(k) * (values[neighbours[k]] - values[e]);
      rates[e] = variable.diffusion * flow;
    }
  };
  if (variable.mobility.empty()) {
    sum([&](Index k) { return hop_rates[k]; });
  } else {
    sum([&](Index k) { return hop_rates[k] * variable.mobility[k]; });
  }
}

// The rate at which a molecule leaves an element, for a diffusion coefficient of one.
inline double exit_rate(const Space& space, std::size_t element) {
  double sum = 0;
  for (Index k = space.neighbours.starts[element]; k < space.neighbours.starts[element + 1]; ++k)
    sum += space.hop_rates[k];
  return sum;
}

}  // namespace mesocell
