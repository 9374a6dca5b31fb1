// Random steps in space and on a sphere.
#pragma once

#include <algorithm>
#include <span>

#include "linear/vector.hpp"
#include "stochastic/exponential.hpp"

namespace mesocell {

// This is a uniform random point in the unit disc, with the square of its distance from the centre.
struct InDisc {
  double x, y, square;

  explicit InDisc(Random& random) {
    do {
      const std::uint64_t bits = random.bits();
      x = (static_cast<std::int32_t>(bits >> 32) + 0.5) * 0x1p-31;
      y = (static_cast<std::int32_t>(bits) + 0.5) * 0x1p-31;
      square = x * x + y * y;
    } while (square >= 1);
  }
};

inline Vector random_direction(Random& random) {
  const InDisc point(random);
  const double scale = 2 * std::sqrt(1 - point.square);
  return {scale * point.x, scale * point.y, 1 - 2 * point.square};
}

// Three standard normal numbers.
inline Vector random_normals(Random& random) {
  const InDisc first(random), second(random);
  const double one = std::sqrt(2 * exponential(random) / first.square);
  const double other = std::sqrt(2 * exponential(random) / second.square);
  return {one * first.x, one * first.y, other * second.x};
}

// Diffusion on the unit sphere, for the time `age` = D t / r^2.
//
// The angle has the density sqrt(a sin a) exp(-a^2 / 4 age) of Ghosh, Samuel and Sinha (2012, EPL
// 98, 30003), with the next term of that expansion. In steps of at most a quarter, the mean cosine
// decays within 0.12% of its true rate.
inline Vector diffused(Vector direction, double age, Random& random) {
  if (age > 5) return random_direction(random);
  const int steps = static_cast<int>(std::ceil(4 * age));
  age /= steps;
  const double spread = 4 * age / (1 - age * age / 45);
  for (int step = 0; step < steps; ++step) {
    double angle, sine, cosine, uniform;
    do {
      angle = std::sqrt(spread * exponential(random));
      uniform = random.uniform();
      sine = std::sin(angle);
      cosine = std::cos(angle);
    } while (angle > 4 || uniform * uniform * angle > sine);
    const auto [x, y, z] = direction;
    const double sign = std::copysign(1.0, z), a = -1 / (sign + z);
    const Vector east{1 + sign * x * x * a, sign * x * y * a, -sign * x};
    const Vector north{x * y * a, sign + y * y * a, -y};
    const InDisc bearing(random);
    const double scale = sine / std::sqrt(bearing.square);
    direction = moved(moved(cosine * direction, scale * bearing.x, east), scale * bearing.y, north);
    direction = (1.5 - 0.5 * square(direction)) * direction;  // keeps rounding from adding up
  }
  return direction;
}

// The first of some weights at which their running sum passes a share of the total.
inline std::size_t pick(std::span<const double> running_sums, double share) {
  return std::upper_bound(running_sums.begin(), running_sums.end() - 1,
                          share * running_sums.back()) -
         running_sums.begin();
}

}  // namespace mesocell
