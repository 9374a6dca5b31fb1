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
  static constexpr std::uint64_t golden = 0x9e3779b97f4a7c15ull;

  static std::uint64_t mix(std::uint64_t x) {
    x += golden;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ull;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebull;
    return x ^ (x >> 31);
  }

  std::array<std::uint64_t, 4> state_{};
};

}  // namespace mesocell
