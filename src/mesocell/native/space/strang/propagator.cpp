#include "space/strang/propagator.hpp"

#include <numeric>

#include "platform/flush_to_zero.hpp"

namespace mesocell {
namespace {

using Triple = std::array<double, 3>;

double determinant(const Triple& a, const Triple& b, const Triple& c) {
  return a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0]) +
         a[2] * (b[0] * c[1] - b[1] * c[0]);
}

// Cuts a series to a degree, with the least change that keeps its value and two derivatives at
// x = 1. Those are its moments in 1, k^2 and k^4. Returns a bound on the error.
double shorten(std::span<const double> series, std::size_t degree, std::vector<double>& shorter) {
  const auto powers = [&](std::size_t k) {
    const double square = static_cast<double>(k * k) / static_cast<double>(degree * degree);
    return Triple{1, square, square * square};
  };
  Triple lost{}, gram[3]{};
  for (std::size_t k = 0; k < series.size(); ++k) {
    const Triple w = powers(k);
    for (int i = 0; i < 3; ++i) {
      lost[i] += k > degree ? series[k] * w[i] : 0;
      for (int j = 0; j < 3; ++j) gram[i][j] += k > degree ? 0 : w[i] * w[j];
    }
  }
  const Triple factors{determinant(lost, gram[1], gram[2]), determinant(gram[0], lost, gram[2]),
                       determinant(gram[0], gram[1], lost)};
  double error = lost[0];
  shorter.assign(series.begin(), series.begin() + degree + 1);
  for (std::size_t k = 0; k <= degree; ++k) {
    const double change =
        std::inner_product(factors.begin(), factors.end(), powers(k).begin(), 0.0) /
        determinant(gram[0], gram[1], gram[2]);
    shorter[k] += change;
    error += std::fabs(change);
  }
  return error;
}

}  // namespace

void ChebyshevSeries::fit(double reach, double tolerance) {
  if (reach == reach_ && tolerance == tolerance_) return;
  reach_ = reach;
  tolerance_ = tolerance;
  // The terms are modified Bessel functions of half the reach, from their ratios. They sum to one.
  exact_.assign(static_cast<std::size_t>(std::sqrt(50 * reach)) + 25, 1);
  for (std::size_t k = exact_.size() - 1; k > 0; --k)
    exact_[k] =
        1 / (4 * static_cast<double>(k) / reach + (k + 1 < exact_.size() ? exact_[k + 1] : 0));
  std::partial_sum(exact_.begin(), exact_.end(), exact_.begin(), std::multiplies());
  exact_[0] /= 2;
  const double sum = std::accumulate(exact_.begin(), exact_.end(), 0.0);
  for (double& term : exact_) term /= sum;

  std::vector<double>& terms = coefficients;
  std::size_t degree = 2;
  while (shorten(exact_, degree, terms) > tolerance && degree + 1 < exact_.size())
    degree = std::min(degree + 1 + degree / 32, exact_.size() - 1);
  // Divides by x - 1, from the top.
  double next = 0, after = 0;
  for (std::size_t k = degree; k > 0; --k) {
    terms[k] = (2 * (terms[k] + next) - after) / (k == 1 ? 2 : 1);
    after = next;
    next = terms[k];
  }
  terms.erase(terms.begin());
}

// Clenshaw's recurrence, on the field's rate of change.
void Propagator::advance(const Stencil& stencil, const ChebyshevSeries& series, const double* from,
                         double* to) {
  const auto run = [&](const Stencil::Pass& pass) {
    const auto task = [&](std::size_t thread) {
      const FlushToZero guard;
      stencil.run(pass, thread, thread_pool_.size());
    };
    thread_pool_.run(std::ref(task));
  };
  const double scale = 2 / stencil.fastest;
  double* const rate = row(0);
  run({from, 0, scale, {{{0, from}, {0, from}}}, nullptr, rate});
  const std::vector<double>& terms = series.coefficients;
  std::pair<double, const double*> last{terms.back(), rate}, before{0, rate};
  for (std::size_t k = terms.size() - 1; k-- > 0;) {
    const double own = last.first * (k == 0 ? 1 : 2);
    double* const out = k == 0 ? to : row(1 + k % 2);
    run({last.second,
         own,
         own * scale,
         {{{terms[k], rate}, {-before.first, before.second}}},
         k == 0 ? from : nullptr,
         out});
    before = last;
    last = {1, out};
  }
}

}  // namespace mesocell
