// Deterministic diffusion on the graph of a space.
#pragma once

#include "space/common/plan.hpp"

namespace mesocell {

// The rate at which diffusion changes each of `values`. `own` weighs what leaves an element.
inline void diffusion_rates(const Variable& variable, const Space& space, const double* values,
                            double* rates, double own = 1) {
  const Index* const starts = space.neighbours.starts.data();
  const Index* const neighbours = space.neighbours.columns.data();
  const double* const hop_rates = space.hop_rates.data();
  const double diffusion = variable.diffusion;
  const auto sum = [&](auto rate) {
    for (std::size_t e = 0; e < space.size(); ++e) {
      const double here = own * values[e];
      const auto flow = [&](Index k) { return rate(k) * (values[neighbours[k]] - here); };
      const Index first = starts[e], count = starts[e + 1] - first;
      double total = 0;
      if (count - 3 < 2) {
        // Nearly every tetrahedron has three or four neighbours, in no order that can be guessed.
        total = (flow(first) + flow(first + 1)) +
                (flow(first + 2) + (count - 3) * flow(first + count - 1));
      } else {
        for (Index k = first; k < first + count; ++k) total += flow(k);
      }
      rates[e] = diffusion * total;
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

inline double exit_rate(const Variable& variable, const Space& space, std::size_t element) {
  if (variable.mobility.empty()) return variable.diffusion * exit_rate(space, element);
  double sum = 0;
  for (Index k = space.neighbours.starts[element]; k < space.neighbours.starts[element + 1]; ++k)
    sum += space.hop_rates[k] * variable.mobility[k];
  return variable.diffusion * sum;
}

// The longest step in which molecules can hop at their true rates.
inline double longest_hop_step(const SpacePlan& plan) {
  double step = INFINITY;
  for (Index s = 0; s < plan.spaces.size(); ++s) {
    const Space& space = *plan.spaces[s];
    double fastest = 0, typical = 0;
    for (Index e = 0; e < space.size(); ++e) {
      const double rate = static_cast<float>(exit_rate(space, e));
      fastest = std::max(fastest, rate);
      typical += space.shares[e] * rate;
    }
    // If nearly every molecule hopped at every step, a regular mesh would flicker.
    for (const Variable& v : plan.variables) {
      if (v.space == s)
        step = std::min({step, 0.95 / (v.diffusion * fastest), 0.5 / (v.diffusion * typical)});
    }
  }
  return step;
}

}  // namespace mesocell
