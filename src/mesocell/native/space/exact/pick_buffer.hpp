#pragma once

#include <algorithm>

#include "linear/lanes.hpp"
#include "stochastic/exponential.hpp"

namespace mesocell {

// Holds the random numbers of an exact run's next picks. They are drawn ahead, in tight loops.
class PickBuffer {
 public:
  static constexpr std::size_t batch = 256, lookahead = 16;
  static constexpr std::uint32_t unknown = -1;

  void seed(Random& random) {
    for (auto& word : state_)
      for (std::size_t k = 0; k < lane_count; ++k) word[k] = mix(random.bits());
    draw(random);
    draw(random);
  }

  // Starts a new batch, whose first picks were the lookahead of the old one.
  MESOCELL_INLINE void draw(Random& random) {
    std::copy_n(bins + batch, lookahead, bins);
    std::copy_n(directions + batch, lookahead, directions);
    std::copy_n(guesses + batch, lookahead, guesses);
    std::copy_n(sources + batch, lookahead, sources);
    std::copy_n(destinations + batch, lookahead, destinations);
    std::fill_n(sources + lookahead, batch, unknown);
    std::uint64_t bits[batch];
    fill(bins + lookahead, sizeof bits);
    fill(directions + lookahead, sizeof bits / 2);
    fill(bits, sizeof bits);
    for (std::size_t i = 0; i < batch; ++i) waits[i] = exponential(random, bits[i]);
    turn = 0;
  }

  std::size_t turn = 0;
  std::uint64_t bins[batch + lookahead] = {};
  std::uint32_t directions[batch + lookahead] = {};
  std::uint32_t guesses[batch + lookahead] = {};  // at the element, for fetching ahead
  // Where a hop leads, if the pick falls on that source.
  std::uint32_t sources[batch + lookahead] = {}, destinations[batch + lookahead] = {};
  double waits[batch] = {};  // at a rate of one

 private:
  MESOCELL_INLINE void fill(void* to, std::size_t bytes) {
    std::array<Uint64Lanes, 4> state;
    std::memcpy(&state, &state_, sizeof state);
    for (std::size_t i = 0; i < bytes; i += sizeof(Uint64Lanes)) {
      const Uint64Lanes bits = xoshiro(state[0], state[1], state[2], state[3]);
      std::memcpy(static_cast<char*>(to) + i, &bits, sizeof bits);
    }
    std::memcpy(&state_, &state, sizeof state);
  }

  std::uint64_t state_[4][lane_count] = {};
};

}  // namespace mesocell
