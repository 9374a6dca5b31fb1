// The extensions of GCC and Clang that the core uses, each under a name of its own.
//
// Whatever is not standard C++ is in this folder, so a port to another compiler, processor or
// system changes no other.
#pragma once

#include <cstdint>

// These compile a function twice, and pick the copy for AVX2 or for fused multiply-adds at load
// time where the processor has it. No copy reorders arithmetic, or fuses any but what `std::fma`
// asks for, so all give the same bits.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__)
#define MESOCELL_WIDE __attribute__((target_clones("avx2", "default")))
#define MESOCELL_FMA __attribute__((target_clones("fma", "default")))
#else
#define MESOCELL_WIDE
#define MESOCELL_FMA
#endif

// These force or forbid inlining. What a MESOCELL_WIDE function calls gets its instruction set
// only by being inlined. The form for a lambda follows the parameters.
#define MESOCELL_INLINE __attribute__((always_inline)) inline
#define MESOCELL_INLINE_LAMBDA __attribute__((always_inline))
#define MESOCELL_NOINLINE __attribute__((noinline))

// Promises that what a pointer points to is reached through no other.
#define MESOCELL_RESTRICT __restrict

// Unrolls the loop that follows, up to `count` times.
#define MESOCELL_PRAGMA(text) _Pragma(#text)
#define MESOCELL_UNROLL(count) MESOCELL_PRAGMA(GCC unroll count)

namespace mesocell {

// Asks for the cache line at `address`, which need not be valid, ahead of a read.
MESOCELL_INLINE void prefetch(const void* address) { __builtin_prefetch(address); }

// A wide product holds both halves of the 128-bit product of two words.
struct WideProduct {
  std::uint64_t high, low;
};

MESOCELL_INLINE WideProduct wide_product(std::uint64_t a, std::uint64_t b) {
  const auto product = static_cast<unsigned __int128>(a) * b;
  return {static_cast<std::uint64_t>(product >> 64), static_cast<std::uint64_t>(product)};
}

// Within its own file, GCC takes a MESOCELL_WIDE function for one that cannot throw, and an
// exception from it then ends the process. A call through this pointer hides which function it is.
template <class Function>
Function may_throw(Function function) {
  asm("" : "+m"(function));
  return function;
}

}  // namespace mesocell
