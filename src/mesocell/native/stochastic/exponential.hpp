// Exponential waiting times by the ziggurat method (Marsaglia and Tsang 2000): exact, and in 99
// draws of 100 no more than a multiplication and a comparison.
#pragma once

#include <cmath>

#include "process/random.hpp"

namespace mesocell {

// The ziggurat is a table of 256 layers that cover the exponential density.
struct Ziggurat {
  static constexpr double tail_start = 7.69711747013104972;
  std::array<double, 257> edge, height;  // of each layer of equal area, from the widest up

  Ziggurat() {
    const double area = (tail_start + 1) * std::exp(-tail_start);
    edge[0] = tail_start + 1;
    height[0] = 0;
    edge[1] = tail_start;
    height[1] = std::exp(-tail_start);
    for (int i = 2; i < 256; ++i) {
      height[i] = height[i - 1] + area / edge[i - 1];
      edge[i] = -std::log(height[i]);
    }
    edge[256] = 0;
    height[256] = 1;
  }
};

inline const Ziggurat ziggurat;

// `bits` are the first that it uses.
MESOCELL_INLINE double exponential(Random& random, std::uint64_t bits) {
  for (;; bits = random.bits()) {
    const std::size_t layer = bits & 255;
    const double x = Random::to_uniform(bits) * ziggurat.edge[layer];
    if (x < ziggurat.edge[layer + 1]) [[likely]]
      return x;
    if (layer == 0) return Ziggurat::tail_start - std::log(random.uniform());
    const double low = ziggurat.height[layer], high = ziggurat.height[layer + 1];
    if (low + random.uniform() * (high - low) < std::exp(-x)) return x;
  }
}

MESOCELL_INLINE double exponential(Random& random) { return exponential(random, random.bits()); }

}  // namespace mesocell
