// Special functions that the C++ library lacks.
//
// A "tail" is P(X <= x) or, with `upper`, P(X > x); a "point" is its inverse. Working in the
// smaller tail keeps a truncated draw exact far from the mean. Invalid parameters give NaN.
#pragma once

namespace mesocell {

double digamma(double x) noexcept;

double normal_tail(double x) noexcept;
double normal_point(double probability) noexcept;
double gamma_tail(double x, double shape, bool upper) noexcept;
double gamma_point(double probability, double shape, bool upper) noexcept;
double poisson_tail(double count, double mean, bool upper) noexcept;
double poisson_point(double probability, double mean, bool upper) noexcept;
double binomial_tail(double count, double trials, double chance) noexcept;
double binomial_point(double probability, double trials, double chance) noexcept;

}  // namespace mesocell
