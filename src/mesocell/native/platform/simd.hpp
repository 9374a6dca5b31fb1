// Vectors of numbers, which the compiler maps to whatever registers the processor has.
//
// Other folders use only what a class could also provide: construction from braces, `[]`, and
// arithmetic, bitwise and comparing operators, lane by lane and with a number on either side. A
// comparison gives -1 in each lane where it holds, and 0 in the others.
#pragma once

#include <cstring>

#include "platform/compiler.hpp"

namespace mesocell {

inline constexpr std::size_t lane_count = 4;
using Lanes = double __attribute__((vector_size(lane_count * sizeof(double))));
using FloatLanes = float __attribute__((vector_size(lane_count * sizeof(float))));
using Int32Lanes = std::int32_t __attribute__((vector_size(lane_count * sizeof(std::int32_t))));
using Int64Lanes = std::int64_t __attribute__((vector_size(lane_count * sizeof(std::int64_t))));
using Uint64Lanes = std::uint64_t __attribute__((vector_size(lane_count * sizeof(std::uint64_t))));
using Uint32x8 = std::uint32_t __attribute__((vector_size(8 * sizeof(std::uint32_t))));

// Loads and stores need no alignment.
MESOCELL_INLINE Lanes load(const double* from) {
  Lanes x;
  __builtin_memcpy(&x, from, sizeof x);
  return x;
}
MESOCELL_INLINE void store(double* to, const Lanes& x) { __builtin_memcpy(to, &x, sizeof x); }

// Takes `a` in the lanes where the comparison `on` holds, and `b` in the others.
MESOCELL_INLINE Lanes blend(const auto& on, const Lanes& a, const Lanes& b) { return on ? a : b; }
MESOCELL_INLINE Lanes larger(const Lanes& a, const Lanes& b) { return a > b ? a : b; }
MESOCELL_INLINE Lanes smaller(const Lanes& a, const Lanes& b) { return a < b ? a : b; }

// Converts each lane as `static_cast` would.
template <class To>
MESOCELL_INLINE To convert_lanes(const auto& x) {
  return __builtin_convertvector(x, To);
}

}  // namespace mesocell
