// Whether a root is stable, from the eigenvalues of its Jacobian.
//
// Variables that do not act on each other both ways have their eigenvalues apart. So the Jacobian
// is cut into its strongly connected blocks, which keeps the work small, and a slow block clear of
// the rounding of a fast one.
#pragma once

#include <complex>
#include <functional>
#include <span>

#include "linear/pattern.hpp"

namespace mesocell {

// This returns the eigenvalues of a dense square matrix, given by rows, and its number of rows.
using Eigensolver =
    std::function<std::vector<std::complex<double>>(std::span<const double>, std::size_t)>;

// The work on a block grows with the cube of its size, so larger ones are left out.
inline constexpr std::size_t largest_checked_block = 1000;

// Says how fast the worst small disturbance of a root grows.
struct Stability {
  double growth_rate = 0;    // zero if none grows
  std::size_t variable = 0;  // one that takes part in it
  bool is_complete = true;   // false if a block was left out
};

// The Jacobian's rows beyond those of `root` belong to algebraic equations.
Stability assess_stability(const Pattern& pattern, std::span<const double> jacobian,
                           std::span<const double> root, const Eigensolver& eigenvalues);

}  // namespace mesocell
