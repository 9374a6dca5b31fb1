#include "linear/bicgstab.hpp"

#include <algorithm>
#include <cmath>

#include "linear/lanes.hpp"

namespace mesocell {
namespace {

MESOCELL_INLINE Lanes fetch(const std::vector<float>& from, std::size_t i) {
  FloatLanes x;
  std::memcpy(&x, &from[i], sizeof x);
  return convert_lanes<Lanes>(x);
}

// Returns what was kept. Arithmetic on the very smallest floats is a hundred times slower.
MESOCELL_INLINE Lanes keep(std::vector<float>& to, std::size_t i, const Lanes& x) {
  const FloatLanes narrow = convert_lanes<FloatLanes>(blend(magnitude(x) < 1e-30, Lanes{}, x));
  std::memcpy(&to[i], &narrow, sizeof narrow);
  return convert_lanes<Lanes>(narrow);
}

MESOCELL_INLINE double sum(const Lanes& x) { return (x[0] + x[1]) + (x[2] + x[3]); }

}  // namespace

MESOCELL_WIDE bool Bicgstab::improve(Operator& matrix, std::span<const double> weights,
                                     double wanted, double* residual, double* solution) {
  const std::size_t n = weights.size();
  for (auto* vector : {&r_, &shadow_, &p_, &v_}) vector->resize(n);
  product_.resize(n);
  double *const z = residual, *const product = product_.data();
  MaxNorm norm;
  for (std::size_t i = 0; i < n; i += lane_count) norm.add(load(z + i) * load(&weights[i]));
  const double first = norm.value(), inverse = 1 / first, enough = std::max(wanted / first, 1e-4);
  Lanes dot{};
  for (std::size_t i = 0; i < n; i += lane_count) {
    const Lanes r = keep(r_, i, load(z + i) * load(&weights[i]) * inverse);
    keep(shadow_, i, r);
    keep(p_, i, r);
    dot += r * r;
    store(z + i, r * first / load(&weights[i]));
  }
  double rho = sum(dot), size = 1;
  for (int iteration = 0; iteration < 500 && size < 1e6; ++iteration) {
    matrix.precondition(z, product);
    matrix.multiply(z, product);
    dot = Lanes{};
    for (std::size_t i = 0; i < n; i += lane_count)
      dot += fetch(shadow_, i) * keep(v_, i, load(product + i) * load(&weights[i]) * inverse);
    const double alpha = rho / sum(dot);
    if (!std::isfinite(alpha)) break;
    norm = {};
    for (std::size_t i = 0; i < n; i += lane_count) {
      store(solution + i, load(solution + i) + alpha * load(z + i));
      const Lanes r = keep(r_, i, fetch(r_, i) - alpha * fetch(v_, i));
      store(z + i, r * first / load(&weights[i]));
      norm.add(r);
    }
    if ((size = norm.value()) <= enough) break;

    matrix.precondition(z, product);
    matrix.multiply(z, product);
    Lanes square = dot = Lanes{};
    for (std::size_t i = 0; i < n; i += lane_count) {
      const Lanes t = load(product + i) * load(&weights[i]) * inverse;
      store(product + i, t);
      dot += t * fetch(r_, i);
      square += t * t;
    }
    const double omega = sum(dot) / sum(square);
    if (!std::isfinite(omega)) break;
    norm = {};
    dot = Lanes{};
    for (std::size_t i = 0; i < n; i += lane_count) {
      store(solution + i, load(solution + i) + omega * load(z + i));
      const Lanes r = keep(r_, i, fetch(r_, i) - omega * load(product + i));
      norm.add(r);
      dot += r * fetch(shadow_, i);
    }
    const double beta = sum(dot) / rho * alpha / omega;
    if ((size = norm.value()) <= enough || !std::isfinite(beta)) break;
    rho = sum(dot);
    for (std::size_t i = 0; i < n; i += lane_count) {
      const Lanes p = keep(p_, i, fetch(r_, i) + beta * (fetch(p_, i) - omega * fetch(v_, i)));
      store(z + i, p * first / load(&weights[i]));
    }
  }
  return size < 1;
}

}  // namespace mesocell
