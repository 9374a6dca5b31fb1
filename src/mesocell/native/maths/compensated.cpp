#include "maths/compensated.hpp"

#include <bit>

namespace mesocell {
namespace {

// A pair stands for the sum of its parts, of which the low one is below the rounding of the high.
struct Pair {
  double high, low;
};

Pair exact_sum(double a, double b) {
  const double sum = a + b, part = sum - a;
  return {sum, (a - (sum - part)) + (b - part)};
}

// An infinite or undefined result has no correction.
Pair corrected(double value, double correction) {
  return std::isfinite(correction) ? exact_sum(value, correction) : Pair{value, 0};
}

Pair operator-(Pair a) { return {-a.high, -a.low}; }

Pair operator+(Pair a, Pair b) {
  const Pair sum = exact_sum(a.high, b.high);
  return corrected(sum.high, sum.low + (a.low + b.low));
}

Pair operator*(Pair a, Pair b) {
  const double product = a.high * b.high;
  return corrected(product, std::fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high));
}

Pair operator/(Pair a, Pair b) {
  const double quotient = a.high / b.high;
  const double rest = std::fma(-quotient, b.high, a.high) + (a.low - quotient * b.low);
  return corrected(quotient, rest / b.high);
}

// A number with few digits, such as a stoichiometry, has not been rounded.
bool looks_rounded(double value) { return (std::bit_cast<std::uint64_t>(value) & 0xffffff) != 0; }

// Returns a share between 0.5 and 1 in size, of either sign, that is fixed for a slot and a
// pattern.
double share(std::uint64_t pattern, Slot slot) {
  std::uint64_t bits = (pattern * 1'000'003 + slot + 1) * 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 31)) * 0xbf58476d1ce4e5b9;
  const double size = 0.5 + static_cast<double>((bits >> 40) & 0xffff) / 0x20000;
  return bits >> 63 ? size : -size;
}

}  // namespace

void CompensatedInterpreter::run(const Program& program, Workspace& workspace, double* out,
                                 std::optional<Jitter> jitter) {
  constexpr double double_rounding = 2e-16, pair_rounding = 5e-32;
  std::vector<double>& values = workspace.values;
  lows_.resize(values.size());
  const auto noise = [&](Slot slot, double size) {
    const double shift = jitter ? size * share(jitter->pattern, slot) * values[slot] : 0;
    return std::isfinite(shift) ? shift : 0;
  };
  for (Slot slot : program.reads()) {
    const bool is_noisy = jitter && slot >= jitter->first_constant && looks_rounded(values[slot]);
    lows_[slot] = is_noisy ? noise(slot, double_rounding) : 0;
  }
  for (const auto& [op, result, operands] : program.instructions()) {
    const auto operand = [&](int k) { return Pair{values[operands[k]], lows_[operands[k]]}; };
    const Pair a = operand(0), b = operand(1);
    Pair y{};
    double rounding = 0;
    if (op == Op::add) {
      y = a + b;
    } else if (op == Op::subtract) {
      y = a + -b;
    } else if (op == Op::multiply || op == Op::divide) {
      y = op == Op::multiply ? a * b : a / b;
      rounding = pair_rounding;
    } else if (op == Op::negate) {
      y = -a;
    } else if (op == Op::select) {
      y = a.high != 0 ? b : operand(2);
    } else {
      y.high = scalar_function(op)(a.high, b.high, values[operands[2]], workspace.past);
      const bool is_step = op == Op::less || op == Op::less_equal || op == Op::equal ||
                           op == Op::floor || op == Op::sign || op == Op::epoch;
      if (op == Op::min || op == Op::max) {
        y.low = y.high == a.high ? a.low : b.low;
      } else if (op == Op::abs) {
        y.low = a.high < 0 ? -a.low : a.low;
      } else if (!is_step) {
        rounding = double_rounding;
      }
    }
    values[result] = y.high;
    lows_[result] = jitter ? y.low + noise(result, rounding) : y.low;
  }
  for (Slot slot : program.outputs()) *out++ = values[slot];
}

}  // namespace mesocell
