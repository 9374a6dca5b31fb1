#include "maths/quick_exp.hpp"

#include <bit>
#include <cmath>
#include <cstdint>
#include <initializer_list>

#include "platform/compiler.hpp"

namespace mesocell {

// A fused product has one right answer, so the copy without the instruction gives the same bits.
MESOCELL_FMA void quick_exp(const double* in, double* out, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) {
    const double low = in[i] < -708 ? -708 : in[i], x = 709 < low ? 709 : low;
    // The sum keeps no fraction, so its last bits are the power of two, with its bias.
    constexpr double shift = 0x1.8p52 + 1023;
    const double shifted = std::fma(x, 0x1.71547652b82fep0, shift);
    const double r = std::fma(shifted - shift, -0x1.62e42fefa39efp-1, x);
    double series = 1.0 / 362880;
    MESOCELL_UNROLL(9)
    for (const double factorial : {40320, 5040, 720, 120, 24, 6, 2, 1, 1})
      series = std::fma(series, r, 1 / factorial);
    out[i] = series * std::bit_cast<double>(std::bit_cast<std::uint64_t>(shifted) << 52);
  }
}

}  // namespace mesocell
