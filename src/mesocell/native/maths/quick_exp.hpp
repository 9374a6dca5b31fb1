// The exponential of four numbers at once, to about 1e-14. It saturates at 3e-308 and 8e307.
//
// Vector machine code takes the same steps (engine/voltage/vectorising.py), for the same bits.
#pragma once

#include <cstdint>

#include "linear/lanes.hpp"

namespace mesocell {

MESOCELL_INLINE Lanes quick_exp(Lanes x) {
  using Words = std::uint64_t __attribute__((vector_size(sizeof(Lanes))));
  const Lanes lowest = Lanes{} - 708, highest = Lanes{} + 709;
  x = x < lowest ? lowest : x;
  x = highest < x ? highest : x;
  // The sum keeps no fraction, so its last bits are the power of two.
  const Lanes shifted = x * 0x1.71547652b82fep0 + 0x1.8p52, twos = shifted - 0x1.8p52;
  const Lanes r = (x - twos * 0x1.62e42feep-1) - twos * 0x1.a39ef35793c76p-33;
  const Lanes square = r * r, fourth = square * square;
  const auto four_terms = [&](double a, double b, double c, double d)
                              __attribute__((always_inline)) {
                                return (r * (1 / b) + 1 / a) + square * (r * (1 / d) + 1 / c);
                              };
  const Lanes tail =
      four_terms(24, 120, 720, 5040) + fourth * four_terms(40320, 362880, 3628800, 39916800);
  const Lanes series = four_terms(1, 1, 2, 6) + fourth * tail;
  return series * reinterpret_cast<Lanes>((reinterpret_cast<Words>(shifted) + 1023) << 52);
}

}  // namespace mesocell
