#include "maths/special.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

namespace mesocell {
namespace {

using std::numbers::pi;

// Beyond this the expansions below are slow and lose digits, and a transformed normal
// distribution (Wilson and Hilferty 1931) is closer than any sample could show.
constexpr double huge_shape = 1e7;

// std::lgamma writes a global, so it is not safe on threads.
double log_gamma(double x) {
  double product = 1;
  for (; x < 15; x += 1) product *= x;
  const double r = 1 / (x * x);
  return (x - 0.5) * std::log(x) - x + 0.5 * std::log(2 * pi) - std::log(product) +
         (1. / 12 - r * (1. / 360 - r * (1. / 1260 - r / 1680))) / x;
}

// a1 / (b1 + a2 / (b2 + ...)) by Lentz's method, where term(n) gives a_n and b_n.
template <class Term>
double continued_fraction(Term term) {
  constexpr double tiny = 1e-300;
  const auto nonzero = [](double x) { return std::fabs(x) < tiny ? tiny : x; };
  double value = tiny, c = tiny, d = 0;
  for (double n = 1; n < 1e6; ++n) {
    const auto [a, b] = term(n);
    d = 1 / nonzero(b + a * d);
    c = nonzero(b + a / c);
    value *= c * d;
    if (!(std::fabs(c * d - 1) > 1e-15)) break;
  }
  return value;
}

double incomplete_beta(double x, double a, double b) {
  if (x <= 0 || x >= 1) return x >= 1;
  if (x > (a + 1) / (a + b + 2)) return 1 - incomplete_beta(1 - x, b, a);
  const double front =
      a * std::log(x) + b * std::log1p(-x) + log_gamma(a + b) - log_gamma(a) - log_gamma(b);
  return std::exp(front) / a * continued_fraction([=](double n) {
           const double m = std::floor((n - 1) / 2);
           if (n == 1) return std::pair(1.0, 1.0);
           if (n - 1 == 2 * m)
             return std::pair(m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)), 1.0);
           return std::pair(-(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1.0);
         });
}

// The least count from 0 to `most` that is `enough`, searching outwards from a guess.
template <class Enough>
double least_count(double guess, double most, Enough enough) {
  double high = std::clamp(std::round(guess), 0.0, most), low = high - 1;
  for (double stride = 1; high < most && !enough(high); stride *= 2) {
    low = high;
    high = std::min(high + stride, most);
  }
  for (double stride = 1; low >= 0 && enough(low); stride *= 2) {
    high = low;
    low = std::max(low - stride, -1.0);
  }
  while (high - low > 1) {
    const double middle = std::floor(low + (high - low) / 2);
    (enough(middle) ? high : low) = middle;
  }
  return high;
}

bool is_probability(double p) { return p >= 0 && p <= 1; }
bool is_count(double n) { return n >= 0 && n < 0x1p52 && n == std::floor(n); }

}  // namespace

double digamma(double x) noexcept {
  if (x <= 0) return digamma(1 - x) - pi / std::tan(pi * x);
  double sum = 0;
  for (; x < 20; x += 1) sum -= 1 / x;
  const double r = 1 / (x * x);
  return sum + std::log(x) - 0.5 / x - r * (1. / 12 - r * (1. / 120 - r * (1. / 252 - r / 240)));
}

double normal_tail(double x) noexcept { return 0.5 * std::erfc(-x / std::numbers::sqrt2); }

double normal_point(double probability) noexcept {
  if (!(probability > 0 && probability < 1)) return NAN;
  if (probability > 0.5) return -normal_point(1 - probability);
  // Abramowitz and Stegun 26.2.22, then Halley's iteration.
  const double t = std::sqrt(-2 * std::log(probability));
  double x = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t;
  for (int i = 0; i < 3; ++i) {
    const double step = (normal_tail(x) - probability) * std::sqrt(2 * pi) * std::exp(x * x / 2);
    if (std::isfinite(step)) x -= step / (1 + x * step / 2);
  }
  return x;
}

double gamma_tail(double x, double shape, bool upper) noexcept {
  if (!(shape > 0) || std::isinf(shape) || std::isnan(x)) return NAN;
  if (x <= 0 || std::isinf(x)) return (x > 0) != upper;
  if (shape > huge_shape) {
    const double z = (std::cbrt(x / shape) - 1 + 1 / (9 * shape)) * 3 * std::sqrt(shape);
    return normal_tail(upper ? -z : z);
  }
  const double front = std::exp(shape * std::log(x) - x - log_gamma(shape));
  if (x < shape + 1) {
    double term = 1 / shape, sum = term;
    for (double n = 1; term > 1e-17 * sum; ++n) sum += term *= x / (shape + n);
    return upper ? 1 - front * sum : front * sum;
  }
  const double above =
      front * continued_fraction([=](double n) {
        return std::pair(n == 1 ? 1 : (1 - n) * (n - 1 - shape), x + 2 * n - 1 - shape);
      });
  return upper ? above : 1 - above;
}

double gamma_point(double probability, double shape, bool upper) noexcept {
  if (!(shape > 0) || std::isinf(shape) || !(probability > 0 && probability < 1)) return NAN;
  if (probability > 0.5) return gamma_point(1 - probability, shape, !upper);
  if (shape == 1) return upper ? -std::log(probability) : -std::log1p(-probability);
  const double sign = upper ? -1 : 1;
  const double root =
      1 - 1 / (9 * shape) + sign * normal_point(probability) / (3 * std::sqrt(shape));
  if (shape > huge_shape) return shape * root * root * root;

  // Newton's method on logarithms, kept inside a bracket.
  double low = -745, high = 709, y = std::log(shape) + 3 * std::log(std::max(root, 0.01));
  for (int i = 0; i < 200; ++i) {
    const double x = std::exp(y), tail = gamma_tail(x, shape, upper);
    const double excess = sign * std::log(tail / probability);
    (excess > 0 ? high : low) = y;
    const double step = excess * tail / std::exp(shape * y - x - log_gamma(shape));
    if (std::fabs(step) < 1e-10) return std::exp(y - step);
    y = y - step > low && y - step < high ? y - step : (low + high) / 2;
  }
  return std::exp(y);
}

double poisson_tail(double count, double mean, bool upper) noexcept {
  if (!is_count(std::floor(mean)) || std::isnan(count)) return NAN;
  if (count < 0 || std::isinf(count)) return (count > 0) != upper;
  return gamma_tail(mean, std::floor(count) + 1, !upper);
}

double poisson_point(double probability, double mean, bool upper) noexcept {
  if (!is_count(std::floor(mean)) || !(probability > 0 && probability < 1)) return NAN;
  const double guess = mean + (upper ? -1 : 1) * normal_point(probability) * std::sqrt(mean);
  return least_count(guess, 0x1p53, [=](double count) {
    const double tail = poisson_tail(count, mean, upper);
    return upper ? tail <= probability : tail >= probability;
  });
}

double binomial_tail(double count, double trials, double chance) noexcept {
  if (!is_count(trials) || !is_probability(chance) || std::isnan(count)) return NAN;
  count = std::floor(count);
  if (count < 0 || count >= trials) return count >= 0;
  if (trials > 100 * huge_shape) {
    // Logarithms of such factorials have too few digits left. The limits are good here.
    const double mean = trials * chance;
    if (chance < 1e-5) return poisson_tail(count, mean, false);
    if (chance > 1 - 1e-5) return poisson_tail(trials - count - 1, trials - mean, true);
    return normal_tail((count + 0.5 - mean) / std::sqrt(mean * (1 - chance)));
  }
  return incomplete_beta(1 - chance, trials - count, count + 1);
}

double binomial_point(double probability, double trials, double chance) noexcept {
  if (!is_count(trials) || !is_probability(chance) || !(probability > 0 && probability < 1))
    return NAN;
  const double guess =
      trials * chance + normal_point(probability) * std::sqrt(trials * chance * (1 - chance));
  return least_count(guess, trials, [=](double count) {
    return binomial_tail(count, trials, chance) >= probability;
  });
}

}  // namespace mesocell
