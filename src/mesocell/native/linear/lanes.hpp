// Four doubles at a time, in portable builds.
#pragma once

#include <cstddef>
#include <new>

// Compiles a function twice and picks the AVX2 copy at load time where the processor has it.
// Neither copy fuses or reorders arithmetic, so both give the same bits.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__)
#define MESOCELL_ALSO_FOR(feature) __attribute__((target_clones(feature, "default")))
#else
#define MESOCELL_ALSO_FOR(feature)
#endif
#define MESOCELL_WIDE MESOCELL_ALSO_FOR("avx2")
#define MESOCELL_INLINE __attribute__((always_inline)) inline

namespace mesocell {

inline constexpr std::size_t lane_count = 4;
using Lanes = double __attribute__((vector_size(lane_count * sizeof(double))));

constexpr std::size_t padded(std::size_t n) {
  return (n + lane_count - 1) / lane_count * lane_count;
}

MESOCELL_INLINE Lanes load(const double* from) {
  Lanes x;
  __builtin_memcpy(&x, from, sizeof x);
  return x;
}
MESOCELL_INLINE void store(double* to, const Lanes& x) { __builtin_memcpy(to, &x, sizeof x); }
MESOCELL_INLINE Lanes larger(const Lanes& a, const Lanes& b) { return a > b ? a : b; }
MESOCELL_INLINE Lanes smaller(const Lanes& a, const Lanes& b) { return a < b ? a : b; }
MESOCELL_INLINE Lanes magnitude(const Lanes& x) { return larger(x, -x); }

// For vectors that start on a cache line.
template <class T>
struct LineAllocator {
  using value_type = T;
  static constexpr std::align_val_t line{64};

  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), line)); }
  void deallocate(T* memory, std::size_t) { ::operator delete(memory, line); }
  bool operator==(const LineAllocator&) const = default;
};

// The largest magnitude seen, or NaN if anything seen was not finite.
class MaxNorm {
 public:
  MESOCELL_INLINE void add(const Lanes& x) {
    largest_ = larger(magnitude(x), largest_);
    poison_ += x * 0;
  }
  MESOCELL_INLINE double value() const {
    const auto max = [](double a, double b) { return a > b ? a : b; };
    return max(max(largest_[0], largest_[1]), max(largest_[2], largest_[3])) +
           ((poison_[0] + poison_[1]) + (poison_[2] + poison_[3]));
  }

 private:
  Lanes largest_{}, poison_{};
};

}  // namespace mesocell
