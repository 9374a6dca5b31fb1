// Exact binomial draws: by inversion when few successes are expected, and else by transformed
// rejection (Hörmann 1993, J. Stat. Comput. Simul. 46, 101).
#pragma once

#include <cmath>
#include <cstdint>

#include "linear/lanes.hpp"

namespace mesocell {

inline constexpr double largest_mean_to_invert = 12;

// The quantiles of `uniform`, given the `mass` at zero. One is zero whenever its `uniform` is at
// least trials * chance.
MESOCELL_INLINE Lanes invert_binomial(const Lanes& uniform, const Lanes& trials,
                                      const Lanes& chance, Lanes mass) {
  const Lanes odds = chance / (1 - chance);
  Lanes rest = 1 - uniform - mass, quantile{};
  for (double k = 0;;) {
    for (int turn = 0; turn < 4; ++turn, ++k) {
      quantile += blend((rest > 0) & (trials > k), Lanes{} + 1, Lanes{});
      mass *= odds * (trials - k) * (1 / (k + 1));
      rest -= mass;
    }
    const auto goes_on = (rest > 0) & (trials > k);
    // Rounding may leave a rest that no mass uses up.
    if (!(goes_on[0] | goes_on[1] | goes_on[2] | goes_on[3]) || k > 8 * largest_mean_to_invert)
      return quantile;
  }
}

// log k! less Stirling's formula for it, taken at k + 1.
inline double stirling_error(double k) {
  const double x = k + 1;
  if (k < 15) return std::log(std::tgamma(x)) - (k + 0.5) * std::log(x) + x - 0.9189385332046728;
  return (1.0 / 12 - (1.0 / 360 - 1.0 / 1260 / (x * x)) / (x * x)) / x;
}

template <class Source>
std::uint64_t binomial(Source& random, std::uint64_t trials, double chance) {
  if (trials == 0 || chance <= 0) return 0;
  if (chance > 0.5) return trials - binomial(random, trials, 1 - chance);
  const auto n = static_cast<double>(trials);
  if (n * chance < largest_mean_to_invert) {
    const Lanes all{};
    return static_cast<std::uint64_t>(invert_binomial(all + random.uniform(), all + n, all + chance,
                                                      all + std::exp(n * std::log1p(-chance)))[0]);
  }

  const double spread = std::sqrt(n * chance * (1 - chance)), odds = chance / (1 - chance);
  const double b = 1.15 + 2.53 * spread, a = -0.0873 + 0.0248 * b + 0.01 * chance;
  const double mode = std::floor((n + 1) * chance);
  while (true) {
    const double u = random.uniform() - 0.5, v = random.uniform(), edge = 0.5 - std::fabs(u);
    const double k = std::floor((2 * a / edge + b) * u + n * chance + 0.5);
    if (k < 0 || k > n) continue;
    if (edge >= 0.07 && v <= 0.92 - 4.2 / b) return static_cast<std::uint64_t>(k);
    const double height = std::log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b));
    const double relative_mass = (mode + 0.5) * std::log((mode + 1) / (odds * (n - mode + 1))) +
                                 (n + 1) * std::log1p((k - mode) / (n - k + 1)) +
                                 (k + 0.5) * std::log(odds * (n - k + 1) / (k + 1)) +
                                 stirling_error(mode) + stirling_error(n - mode) -
                                 stirling_error(k) - stirling_error(n - k);
    if (height <= relative_mass) return static_cast<std::uint64_t>(k);
  }
}

}  // namespace mesocell
