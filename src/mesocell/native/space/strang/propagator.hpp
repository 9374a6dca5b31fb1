// Advances diffusion alone over any time, by a Chebyshev series for the exponential of its matrix
// (Tal-Ezer 1989, SIAM J. Numer. Anal. 26, 1). The terms needed grow as the root of the time.
//
// The series is corrected to be exact to second order, so a short one still serves a smooth field.
// Every term is a sum of fluxes, so mass is conserved to rounding.
#pragma once

#include "process/thread_pool.hpp"
#include "space/strang/stencil.hpp"

namespace mesocell {

// Holds the coefficients that approximate the exponential for one length of time.
class ChebyshevSeries {
 public:
  // Fits the series to modes that decay by up to `reach` e-folds. None is off by more than
  // `tolerance`.
  void fit(double reach, double tolerance);

  // These are the coefficients of (p(x) - 1) / (x - 1), where x is 1 for a mode that stays and -1
  // for the fastest.
  std::vector<double> coefficients;

 private:
  double reach_ = NAN, tolerance_ = NAN;
  std::vector<double> exact_;
};

// Applies a `ChebyshevSeries` of a `Stencil` to a field, on threads.
class Propagator {
 public:
  Propagator(ThreadPool& thread_pool, std::size_t largest)
      : thread_pool_(thread_pool), pitch_(padded(largest) + 2 * lane_count), rows_(3 * pitch_) {}

  // `from` and `to` must differ.
  void advance(const Stencil& stencil, const ChebyshevSeries& series, const double* from,
               double* to);

 private:
  double* row(std::size_t k) { return rows_.data() + k * pitch_ + lane_count; }

  ThreadPool& thread_pool_;
  const std::size_t pitch_;
  std::vector<double, AlignedAllocator<double>> rows_;
};

}  // namespace mesocell
