// The primitive operations of compiled maths, and their one scalar definition.
//
// Constant folding, the interpreter and the functions that machine code calls all use
// `evaluate`, so every tier gives the same bits.
#pragma once

#include <cmath>
#include <cstdint>

#include "maths/special.hpp"

namespace mesocell {

// X(name, number of operands). A truth value is 0 or 1.
#define MESOCELL_OPERATIONS(X) \
  X(add, 2)                    \
  X(subtract, 2)               \
  X(multiply, 2)               \
  X(divide, 2)                 \
  X(negate, 1)                 \
  X(power, 2)                  \
  X(less, 2)                   \
  X(less_equal, 2)             \
  X(equal, 2)                  \
  X(select, 3)                 \
  X(min, 2)                    \
  X(max, 2)                    \
  X(abs, 1)                    \
  X(floor, 1)                  \
  X(sign, 1)                   \
  X(sqrt, 1)                   \
  X(exp, 1)                    \
  X(log, 1)                    \
  X(log10, 1)                  \
  X(sin, 1)                    \
  X(cos, 1)                    \
  X(tan, 1)                    \
  X(asin, 1)                   \
  X(acos, 1)                   \
  X(atan, 1)                   \
  X(sinh, 1)                   \
  X(cosh, 1)                   \
  X(tanh, 1)                   \
  X(asinh, 1)                  \
  X(acosh, 1)                  \
  X(atanh, 1)                  \
  X(gamma, 1)                  \
  X(digamma, 1)                \
  X(normal_tail, 1)            \
  X(normal_point, 1)           \
  X(gamma_tail, 3)             \
  X(gamma_point, 3)            \
  X(poisson_tail, 3)           \
  X(poisson_point, 3)          \
  X(binomial_tail, 3)          \
  X(binomial_point, 3)         \
  X(epoch, 1)                  \
  X(recall, 3)

enum class Op : std::uint8_t {
#define X(name, operands) name,
  MESOCELL_OPERATIONS(X)
#undef X
      constant,
  input,
};

inline constexpr int operation_count = static_cast<int>(Op::constant);

constexpr int arity(Op op) {
  switch (op) {
#define X(name, operands) \
  case Op::name:          \
    return operands;
    MESOCELL_OPERATIONS(X)
#undef X
    default:
      return 0;
  }
}

// An interval holds all numbers from `low` to `high`, both included.
struct Interval {
  double low, high;
};

// This is the interface to the recorded past, which `epoch` and `recall` read. An epoch is a
// stretch of time with no discontinuity; the time before the start is epoch -1.
class Past {
 public:
  virtual ~Past() = default;
  virtual double epoch(double time) const noexcept = 0;
  virtual double recall(int channel, double time, double epoch) const noexcept = 0;
  virtual Interval recall(int channel, Interval time, Interval epoch) const noexcept = 0;
};

constexpr bool reads_past(Op op) { return op == Op::epoch || op == Op::recall; }

// Hill coefficients are parameters, and nearly always small whole numbers.
inline double power(double base, double exponent) {
  if (exponent == 1) return base;
  if (exponent == 2) return base * base;
  if (exponent == 3) return base * base * base;
  if (exponent == 4) return (base * base) * (base * base);
  return std::pow(base, exponent);
}

template <Op op>
inline double evaluate(double a, double b, double c, const Past* past) noexcept {
  // clang-format off
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::negate: return -a;
    case Op::power: return power(a, b);
    case Op::less: return a < b;
    case Op::less_equal: return a <= b;
    case Op::equal: return a == b;
    case Op::select: return a != 0 ? b : c;
    case Op::min: return a < b || a != a ? a : b;
    case Op::max: return a > b || a != a ? a : b;
    case Op::abs: return std::fabs(a);
    case Op::floor: return std::floor(a);
    case Op::sign: return a > 0 ? 1 : a < 0 ? -1 : a;
    case Op::sqrt: return std::sqrt(a);
    case Op::exp: return std::exp(a);
    case Op::log: return std::log(a);
    case Op::log10: return std::log10(a);
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tan: return std::tan(a);
    case Op::asin: return std::asin(a);
    case Op::acos: return std::acos(a);
    case Op::atan: return std::atan(a);
    case Op::sinh: return std::sinh(a);
    case Op::cosh: return std::cosh(a);
    case Op::tanh: return std::tanh(a);
    case Op::asinh: return std::asinh(a);
    case Op::acosh: return std::acosh(a);
    case Op::atanh: return std::atanh(a);
    case Op::gamma: return std::tgamma(a);
    case Op::digamma: return digamma(a);
    case Op::normal_tail: return normal_tail(a);
    case Op::normal_point: return normal_point(a);
    case Op::gamma_tail: return gamma_tail(a, b, c != 0);
    case Op::gamma_point: return gamma_point(a, b, c != 0);
    case Op::poisson_tail: return poisson_tail(a, b, c != 0);
    case Op::poisson_point: return poisson_point(a, b, c != 0);
    case Op::binomial_tail: return binomial_tail(a, b, c);
    case Op::binomial_point: return binomial_point(a, b, c);
    case Op::epoch: return past ? past->epoch(a) : NAN;
    case Op::recall: return past ? past->recall(static_cast<int>(a), b, c) : NAN;
    default: return NAN;
  }
  // clang-format on
}

using ScalarFunction = double (*)(double, double, double, const Past*) noexcept;

inline ScalarFunction scalar_function(Op op) {
  static constexpr ScalarFunction table[] = {
#define X(name, operands) &evaluate<Op::name>,
      MESOCELL_OPERATIONS(X)
#undef X
  };
  return table[static_cast<int>(op)];
}

}  // namespace mesocell
