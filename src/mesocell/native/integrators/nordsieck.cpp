#include "integrators/nordsieck.hpp"

namespace mesocell {
namespace {

// With the order known at compile time, each block of lanes stays in registers.
template <int order>
MESOCELL_INLINE void shift_rows(int wanted, double* rows, std::size_t stride,
                                const double* correction, const Formula& formula,
                                Tolerance& tolerance, double* weights) {
  if constexpr (order < highest_adams_order) {
    if (wanted != order)
      return shift_rows<order + 1>(wanted, rows, stride, correction, formula, tolerance, weights);
  }
  for (std::size_t i = 0; i < stride; i += lane_count) {
    Lanes z[order + 1];
    MESOCELL_UNROLL(16)
    for (int j = 0; j <= order; ++j) z[j] = load(rows + j * stride + i);
    MESOCELL_UNROLL(16)
    for (int k = 0; k < order; ++k) {
      MESOCELL_UNROLL(16)
      for (int j = order - 1; j >= k; --j) z[j] += z[j + 1];
    }
    const Lanes change = load(correction + i);
    MESOCELL_UNROLL(16)
    for (int j = 0; j <= order; ++j)
      store(rows + j * stride + i, z[j] += formula.update[j] * change);
    store(weights + i, tolerance.weights(i, z[0]));
  }
}

}  // namespace

Nordsieck::Nordsieck(std::size_t size)
    : stride(padded(size)),
      state(stride),
      rates(stride),
      correction(stride),
      weights(stride),
      rows_((highest_adams_order + 1) * stride),
      predicted_state_(stride),
      predicted_slope_(stride) {}

MESOCELL_WIDE void Nordsieck::predict(int order) {
  const double* const rows = rows_.data();
  const std::size_t n = stride;
  double *const y = state.data(), *const y0 = predicted_state_.data(),
                *const slope0 = predicted_slope_.data(), *const change = correction.data();
  for (std::size_t i = 0; i < n; i += lane_count) {
    Lanes value = load(rows + order * n + i), slope{};
    for (int j = order; j-- > 0;) {
      slope += value;
      value += load(rows + j * n + i);
    }
    store(y + i, value);
    store(y0 + i, value);
    store(slope0 + i, slope);
    store(change + i, Lanes{});
  }
}

MESOCELL_WIDE void Nordsieck::form_residual(double step) {
  double* const f = rates.data();
  const double *const slope0 = predicted_slope_.data(), *const change = correction.data();
  for (std::size_t i = 0, n = stride; i < n; i += lane_count)
    store(f + i, step * load(f + i) - load(slope0 + i) - load(change + i));
}

MESOCELL_WIDE double Nordsieck::correct(double scale, double leading_coefficient) {
  const double *const f = rates.data(), *const y0 = predicted_state_.data(),
                      *const w = weights.data();
  double *const y = state.data(), *const change = correction.data();
  MaxNorm size;
  for (std::size_t i = 0, n = stride; i < n; i += lane_count) {
    const Lanes increment = scale * load(f + i), total = load(change + i) + increment;
    store(change + i, total);
    store(y + i, load(y0 + i) + leading_coefficient * total);
    size.add(increment * load(w + i));
  }
  return size.value();
}

MESOCELL_WIDE void Nordsieck::accept(int order, const Formula& formula, Tolerance& tolerance) {
  shift_rows<1>(order, rows_.data(), stride, correction.data(), formula, tolerance, weights.data());
}

MESOCELL_WIDE void Nordsieck::rescale(int order, double ratio) {
  double factor = 1;
  for (int j = 1; j <= order; ++j) {
    factor *= ratio;
    double* const z = row(j);
    for (std::size_t i = 0, n = stride; i < n; i += lane_count) store(z + i, factor * load(z + i));
  }
}

void Nordsieck::renew_weights(Tolerance& tolerance) {
  for (std::size_t i = 0; i < stride; i += lane_count)
    store(&weights[i], tolerance.weights(i, load(&rows_[i])));
}

MESOCELL_WIDE double Nordsieck::norm(const double* x) const {
  MaxNorm size;
  for (std::size_t i = 0; i < stride; i += lane_count) size.add(load(x + i) * load(&weights[i]));
  return size.value();
}

MESOCELL_WIDE double Nordsieck::norm_of_difference(const double* x, const double* y) const {
  MaxNorm size;
  for (std::size_t i = 0; i < stride; i += lane_count)
    size.add((load(x + i) - load(y + i)) * load(&weights[i]));
  return size.value();
}

}  // namespace mesocell
