// A fill-reducing elimination order: Markowitz's rule, with pivots on the diagonal.
#pragma once

#include <optional>

#include "linear/pattern.hpp"

namespace mesocell {

// An elimination is an order of pivots, with the pattern of the factors that it gives.
struct Elimination {
  std::vector<std::uint32_t> order;  // the row and column of each pivot
  Pattern factors;                   // L and U together, numbered by pivot, with the diagonal
  double multiplications = 0;        // in one factorisation
};

// Nothing, when a factorisation would take more than `limit` multiplications.
std::optional<Elimination> plan_elimination(const Pattern& pattern, double limit);

// The natural order with no fill, for an incomplete factorisation.
Elimination without_fill(const Pattern& pattern);

}  // namespace mesocell
