#include "integrators/tolerance.hpp"

#include <algorithm>
#include <cmath>

namespace mesocell {

Tolerance::Tolerance(std::size_t size, double relative, double absolute)
    : size_(size),
      stated_relative_(relative),
      relative_(relative),
      absolute_(absolute),
      units_(padded(size), 1.0),
      scales_(padded(size), 1.0),
      rounding_(padded(size)),
      untouched_(size) {}

void Tolerance::reset(std::span<const double> units) {
  informed_span_ = 0;
  relative_ = stated_relative_;
  for (std::size_t i = 0; i < size_; ++i) {
    const double unit = std::fabs(units[i]);
    units_[i] = unit > 0 && std::isfinite(unit) ? unit : 1;
    scales_[i] = 0;
    untouched_[i] = true;
  }
}

void Tolerance::start(const double* state, const double* rates, double span) {
  // With nothing to go by, assume numbers smaller than any that models use.
  constexpr double unknown = 1e-30;
  std::ranges::fill(rounding_, 1e-290);
  // Moments after a start, the rates down a chain of reactions are tiny and say nothing of scale.
  const bool under_way = span <= informed_span_ && span > (1 - 1e-6) * informed_span_;
  double smallest = INFINITY;
  for (std::size_t i = 0; i < size_; ++i) {
    double size = scales_[i];
    if (untouched_[i] && state[i] != 0) {
      size = std::fabs(state[i]);
    } else if (untouched_[i]) {
      size = std::fabs(rates[i]) * span;
    }
    if (size > 0) smallest = std::min(smallest, size / units_[i]);
  }
  if (!under_way && std::any_of(rates, rates + size_, [](double rate) { return rate != 0; }))
    informed_span_ = span;
  smallest = std::isinf(smallest) ? unknown : std::clamp(smallest, unknown, 1.0);
  for (std::size_t i = 0; i < size_; ++i) {
    if (!untouched_[i]) continue;
    if (state[i] == 0) {
      if (under_way) continue;
      scales_[i] = smallest * units_[i];
    } else {
      scales_[i] = std::fabs(state[i]);
      untouched_[i] = false;
    }
  }
}

void Tolerance::touch(const double* state) {
  for (std::size_t i = 0; i < size_; ++i) untouched_[i] &= state[i] == 0;
}

double Tolerance::allowed(std::size_t i, double value) const {
  return relative_ * std::fabs(value) + absolute_ * std::min(units_[i], scales_[i]);
}

bool Tolerance::limit(std::size_t i, double error) {
  const double before = units_[i];
  units_[i] = std::min(before, std::max(error, finest) / absolute_);
  return units_[i] < before;
}

bool Tolerance::refine_all(double factor) {
  if (relative_ <= finest_relative) return false;
  relative_ = std::max(factor * relative_, finest_relative);
  for (std::size_t i = 0; i < size_; ++i) refine(i, factor);
  return true;
}

}  // namespace mesocell
