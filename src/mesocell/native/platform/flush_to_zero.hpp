#pragma once

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace mesocell {

// While this guard lives, its thread rounds results below 1e-308 to zero. The far tail of a
// diffusing cloud passes through such numbers, on which many processors are a hundred times slower.
class [[maybe_unused]] FlushToZero {
#ifdef __SSE2__
 public:
  FlushToZero() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  ~FlushToZero() { _mm_setcsr(saved_); }

 private:
  const unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace mesocell
