// Finds the few elements in which something may happen in one step, in vector loops.
#pragma once

#include <bit>
#include <cstring>

#include "platform/compiler.hpp"
#include "process/random.hpp"
#include "space/common/plan.hpp"

namespace mesocell {

inline constexpr std::size_t screening_width = 256;

// Lists each of `count` elements from `first` on whose first number may lie below `chance(i)`, and
// returns how many there are. An undefined chance is listed.
template <class Chance>
MESOCELL_INLINE std::size_t screen_elements(CounterRng draws, Index first, std::size_t count,
                                            Chance chance, Index* listed) {
  alignas(64) std::uint8_t flags[screening_width] = {};
  for (Index i = 0; i < count; ++i) {
    const auto uniform = static_cast<float>(static_cast<std::int32_t>(draws.lead(first + i) >> 8));
    flags[i] = !(uniform >= chance(i) * 0x1.0001p24f);
  }
  std::size_t found = 0;
  for (Index i = 0; i < count; i += 64) {
    std::uint64_t mask = 0;
    for (int k = 0; k < 8; ++k) {
      std::uint64_t bytes;
      std::memcpy(&bytes, flags + i + 8 * k, 8);
      mask |= (bytes * 0x0102040810204080ull >> 56) << (8 * k);
    }
    for (; mask; mask &= mask - 1) listed[found++] = first + i + std::countr_zero(mask);
  }
  return found;
}

static_assert(std::endian::native == std::endian::little);

}  // namespace mesocell
