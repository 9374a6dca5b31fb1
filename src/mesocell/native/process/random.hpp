// Random streams: xoshiro256++ (Blackman and Vigna 2021), keyed through SplitMix64.
//
// A stream belongs to a seed, a run and an element, never to a thread or a rank, so one seed
// gives one answer however the work is spread.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

namespace mesocell {

struct RunKey {
  std::uint64_t seed = 0, run = 0;
};

inline constexpr std::uint64_t golden = 0x9e3779b97f4a7c15ull;

inline std::uint64_t mix(std::uint64_t x) {
  x += golden;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ull;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebull;
  return x ^ (x >> 31);
}

class Random {
 public:
  Random() = default;
  Random(RunKey key, std::uint64_t element) {
    std::uint64_t counter = mix(mix(mix(key.seed) ^ key.run) ^ element);
    for (std::uint64_t& word : state_) word = mix(counter += golden);
  }

  std::uint64_t bits() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t result = std::rotl(a + d, 23) + a, shifted = b << 17;
    c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted, d = std::rotl(d, 45);
    return result;
  }

  // Strictly between 0 and 1.
  double uniform() { return to_uniform(bits()); }
  // Leaves the lowest twelve bits unused.
  static double to_uniform(std::uint64_t bits) {
    return (static_cast<double>(static_cast<std::int64_t>(bits >> 12)) + 0.5) * 0x1p-52;
  }

 private:
  std::array<std::uint64_t, 4> state_{};
};

// The numbers of all elements for one purpose at one step. They come from counters, so they need
// no memory and any part of the domain can be computed alone.
class Draws {
 public:
  // SplitMix64, for the few more numbers of an element in which something happens.
  struct Stream {
    std::uint64_t counter;

    std::uint64_t bits() { return mix(counter += golden); }
    double uniform() { return Random::to_uniform(bits()); }
  };

  Draws(RunKey key, std::uint64_t step, std::uint64_t purpose)
      : key_(mix(mix(mix(mix(key.seed) ^ key.run) ^ step) ^ purpose)) {}

  // The leading bits of an element's first number, cheap enough to find for all in vector loops.
  std::uint32_t lead(std::uint32_t element) const {
    std::uint32_t x = element + static_cast<std::uint32_t>(key_);
    x = (x ^ (x >> 17)) * 0xed5ad4bbu ^ static_cast<std::uint32_t>(key_ >> 32);
    x = (x ^ (x >> 11)) * 0xac4c1b51u;
    return (x ^ (x >> 15)) * 0x31848babu;
  }
  Stream stream(std::uint32_t element) const { return {mix(key_ ^ element * golden)}; }
  // The whole first number, from the stream of that element before it has been used.
  double first(std::uint32_t element, const Stream& stream) const {
    return Random::to_uniform(std::uint64_t{lead(element)} << 32 | stream.counter >> 32);
  }

 private:
  std::uint64_t key_;
};

}  // namespace mesocell
