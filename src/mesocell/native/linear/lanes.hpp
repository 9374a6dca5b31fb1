// Helpers for loops that take the lanes of a vector at a time.
#pragma once

#include <new>

#include "platform/simd.hpp"

namespace mesocell {

constexpr std::size_t padded(std::size_t n) {
  return (n + lane_count - 1) / lane_count * lane_count;
}

MESOCELL_INLINE Lanes magnitude(const Lanes& x) { return larger(x, -x); }

// Allocates arrays that start on a cache line.
template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t line{64};

  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), line)); }
  void deallocate(T* memory, std::size_t) { ::operator delete(memory, line); }
  bool operator==(const AlignedAllocator&) const = default;
};

// Accumulates the largest magnitude seen, or NaN if anything seen was not finite.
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
