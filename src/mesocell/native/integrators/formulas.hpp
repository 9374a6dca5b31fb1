// Coefficients of the Adams-Moulton and backward differentiation formulas in Nordsieck form
// (Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section III.6).
#pragma once

#include <array>

namespace mesocell {

inline constexpr int highest_adams_order = 10, highest_bdf_order = 5;

// A formula holds the coefficients of one family at one order q.
struct Formula {
  // Row j of the history changes by update[j] times the correction to h y'.
  std::array<double, highest_adams_order + 1> update{};
  // The local error of order q is error_constant * h^(q+1) y^(q+1).
  double error_constant = 0;
  // h^(q+1) y^(q+1) is to_derivative times the correction.
  double to_derivative = 0;
  double factorial = 1;  // q!
};

using Formulas = std::array<Formula, highest_adams_order + 2>;  // by order

constexpr Formulas make_formulas(bool stiff) {
  Formulas table;
  std::array<double, highest_adams_order + 2> product{1};  // (x + 1) ... (x + q - 1)
  std::array<double, highest_adams_order + 2> moulton{1};
  double factorial = 1;
  for (int q = 1; q <= highest_adams_order; ++q) {
    Formula& formula = table[q];
    if (!stiff) {
      for (int j = 0; j < q; ++j) {
        formula.update[j + 1] = product[j] / (j + 1) / factorial;
        formula.update[0] += (j % 2 ? -1 : 1) * formula.update[j + 1];
        moulton[q] -= moulton[j] / (q + 1 - j);
      }
    }
    for (int j = q; j >= 0; --j) product[j] = q * product[j] + (j ? product[j - 1] : 0);
    if (stiff)
      for (int j = 0; j <= q; ++j) formula.update[j] = product[j] / product[1];
    formula.factorial = factorial *= q;
    formula.error_constant = stiff ? 1.0 / (q + 1) : -moulton[q];
    formula.to_derivative = factorial * formula.update[q];
  }
  return table;
}

inline constexpr Formulas adams_formulas = make_formulas(false), bdf_formulas = make_formulas(true);

// How large h times the fastest rate may be for an Adams formula with fixed-point iteration
// (Petzold 1983), by order.
inline constexpr std::array<double, highest_adams_order + 1> adams_stability{
    0, 0.5, 0.575, 0.55, 0.45, 0.35, 0.25, 0.2, 0.15, 0.1, 0.075};

}  // namespace mesocell
