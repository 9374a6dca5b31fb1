#include "maths/special.hpp"

#include <cmath>
#include <numbers>

namespace mesocell {

double digamma(double x) noexcept {
  using std::numbers::pi;
  if (x <= 0) return digamma(1 - x) - pi / std::tan(pi * x);
  double sum = 0;
  for (; x < 20; x += 1) sum -= 1 / x;
  const double r = 1 / (x * x);
  return sum + std::log(x) - 0.5 / x - r * (1. / 12 - r * (1. / 120 - r * (1. / 252 - r / 240)));
}

}  // namespace mesocell
