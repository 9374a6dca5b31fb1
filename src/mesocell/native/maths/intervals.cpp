#include "maths/intervals.hpp"

#include <algorithm>
#include <numbers>

namespace mesocell {
namespace {

using std::numbers::pi;

bool is_point(Interval x) { return !(x.low < x.high); }  // NaN counts as a point
bool holds(Interval x, double value) { return x.low <= value && value <= x.high; }
Interval hull(double a, double b) { return {std::fmin(a, b), std::fmax(a, b)}; }
Interval hull(Interval a, Interval b) {
  return {std::fmin(a.low, b.low), std::fmax(a.high, b.high)};
}
Interval truth(bool always, bool possibly) { return {always ? 1. : 0., possibly ? 1. : 0.}; }

Interval magnitude(Interval x) {
  const Interval ends = hull(std::fabs(x.low), std::fabs(x.high));
  return {holds(x, 0) ? 0 : ends.low, ends.high};
}

// Bounds a function that is monotonic in each argument.
template <class Function>
Interval corners(Function f, Interval a, Interval b) {
  return hull(hull(f(a.low, b.low), f(a.low, b.high)), hull(f(a.high, b.low), f(a.high, b.high)));
}

Interval monotonic(Op op, Interval x, Interval domain = everything) {
  if (x.high < domain.low || x.low > domain.high) return {NAN, NAN};
  const ScalarFunction f = scalar_function(op);
  return hull(f(std::max(x.low, domain.low), 0, 0, nullptr),
              f(std::min(x.high, domain.high), 0, 0, nullptr));
}

bool reaches(Interval x, double phase, double period) {
  return !(std::ceil((x.low - phase) / period) > (x.high - phase) / period);
}

Interval wave(Op op, Interval x, double crest) {
  const Interval ends = monotonic(op, x);
  return {reaches(x, crest + pi, 2 * pi) ? -1 : ends.low,
          reaches(x, crest, 2 * pi) ? 1 : ends.high};
}

Interval raise(Interval base, Interval exponent) {
  if (base.low < 0) {
    if (!is_point(exponent)) return everything;
    if (std::fmod(exponent.low, 2) == 0) {
      base = magnitude(base);
    } else if (std::fmod(exponent.low, 1) != 0) {
      base.low = std::min(0., base.high);
    } else if (exponent.low < 0 && base.high >= 0) {
      return everything;
    }
  }
  return corners(power, base, exponent);
}

Interval bound(const Program::Instruction& in, Interval a, Interval b, Interval c,
               const Past* past) {
  constexpr double gamma_minimum = 1.4616321449683623;
  switch (in.op) {
    case Op::add:
      return {a.low + b.low, a.high + b.high};
    case Op::subtract:
      return {a.low - b.high, a.high - b.low};
    case Op::negate:
      return {-a.high, -a.low};
    case Op::multiply:
      if (in.operands[0] == in.operands[1]) return raise(a, {2, 2});
      return corners([](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; }, a, b);
    case Op::divide:
      return holds(b, 0) ? everything : corners([](double x, double y) { return x / y; }, a, b);
    case Op::power:
      return raise(a, b);
    case Op::less:
      return truth(a.high < b.low, a.low < b.high);
    case Op::less_equal:
      return truth(a.high <= b.low, a.low <= b.high);
    case Op::equal:
      return truth(false, a.low <= b.high && b.low <= a.high);
    case Op::select:
      return !holds(a, 0) ? b : is_point(a) ? c : hull(b, c);
    case Op::min:
      return {std::min(a.low, b.low), std::min(a.high, b.high)};
    case Op::max:
      return {std::max(a.low, b.low), std::max(a.high, b.high)};
    case Op::abs:
      return magnitude(a);
    case Op::sqrt:
    case Op::log:
    case Op::log10:
      return monotonic(in.op, a, {0, INFINITY});
    case Op::asin:
    case Op::acos:
    case Op::atanh:
      return monotonic(in.op, a, {-1, 1});
    case Op::acosh:
      return monotonic(in.op, a, {1, INFINITY});
    case Op::floor:
    case Op::sign:
    case Op::exp:
    case Op::atan:
    case Op::sinh:
    case Op::tanh:
    case Op::asinh:
      return monotonic(in.op, a);
    case Op::cosh:
      return monotonic(in.op, magnitude(a));
    case Op::sin:
      return wave(in.op, a, pi / 2);
    case Op::cos:
      return wave(in.op, a, 0);
    case Op::tan:
      return reaches(a, pi / 2, pi) ? everything : monotonic(in.op, a);
    case Op::gamma:
      if (a.low <= 0) return everything;
      return hull(monotonic(in.op, {a.low, std::clamp(gamma_minimum, a.low, a.high)}),
                  monotonic(in.op, a));
    case Op::epoch:
      return past ? Interval{past->epoch(a.low), past->epoch(a.high)} : everything;
    case Op::recall:
      return past ? past->recall(static_cast<int>(a.low), b, c) : everything;
    default:
      return everything;
  }
}

}  // namespace

void IntervalWorkspace::run(const Program& program, const Past* past) {
  for (const Program::Instruction& in : program.instructions()) {
    const Interval a = ranges_[in.operands[0]], b = ranges_[in.operands[1]],
                   c = ranges_[in.operands[2]];
    Interval& result = ranges_[in.result];
    if (is_point(a) && is_point(b) && is_point(c) && in.op != Op::recall) {
      result.low = result.high = scalar_function(in.op)(a.low, b.low, c.low, past);
    } else {
      result = bound(in, a, b, c, past);
      if (std::isnan(result.low) != std::isnan(result.high)) result = everything;
    }
  }
}

}  // namespace mesocell
