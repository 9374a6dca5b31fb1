// Random streams: xoshiro256++ (Blackman and Vigna 2021), keyed through SplitMix64.
//
// A stream belongs to a seed, a run and an element, never to a thread or a rank, so one seed
// gives one answer however the work is shared.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "platform/compiler.hpp"

namespace mesocell {

// A run key names one run of one seed. All the run's random streams derive from it.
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

// One step, for 64-bit words or vectors of them.
template <class Word>
MESOCELL_INLINE Word xoshiro(Word& a, Word& b, Word& c, Word& d) {
  const Word sum = a + d, result = (sum << 23 | sum >> 41) + a, shifted = b << 17;
  c ^= a;
  d ^= b;
  b ^= c;
  a ^= d;
  c ^= shifted;
  d = d << 45 | d >> 19;
  return result;
}

// Generates the random stream of one element in one run.
class Random {
 public:
  Random() = default;
  Random(RunKey key, std::uint64_t element) {
    std::uint64_t counter = mix(mix(mix(key.seed) ^ key.run) ^ element);
    for (std::uint64_t& word : state_) word = mix(counter += golden);
  }

  std::uint64_t bits() { return xoshiro(state_[0], state_[1], state_[2], state_[3]); }

  // Draws a number strictly between 0 and 1.
  double uniform() { return to_uniform(bits()); }
  // Leaves the lowest twelve bits unused.
  static double to_uniform(std::uint64_t bits) {
    return (static_cast<double>(static_cast<std::int64_t>(bits >> 12)) + 0.5) * 0x1p-52;
  }

 private:
  std::array<std::uint64_t, 4> state_{};
};

// Generates the random numbers of all elements for one purpose at one step. They come from
// counters, so they need no memory and any part of the domain can be computed alone.
class CounterRng {
 public:
  // A stream gives the few more numbers of an element in which something happens, by SplitMix64.
  struct Stream {
    std::uint64_t counter;

    std::uint64_t bits() { return mix(counter += golden); }
    double uniform() { return Random::to_uniform(bits()); }
  };

  CounterRng(RunKey key, std::uint64_t step, std::uint64_t purpose)
      : key_(mix(mix(mix(mix(key.seed) ^ key.run) ^ step) ^ purpose)),
        tail_key_(mix(key_)),
        word_key_(mix(tail_key_)),
        stream_key_(key_) {}

  // Gives the same numbers to a caller whose element zero is `first`, and which has so many `words`
  // to an element.
  CounterRng from(std::uint32_t first, std::uint32_t words) const {
    const auto moved = [](std::uint64_t key, std::uint32_t by) {
      return key >> 32 << 32 | static_cast<std::uint32_t>(key + by);
    };
    CounterRng other = *this;
    other.key_ = moved(key_, first);
    other.tail_key_ = moved(tail_key_, first);
    other.word_key_ = moved(word_key_, first * words);
    other.first_ += first;
    return other;
  }

  // The leading bits of an element's first number. All but `stream` are cheap in vector loops.
  std::uint32_t lead(std::uint32_t element) const { return shuffle(element, key_); }
  // The whole first number.
  double first(std::uint32_t element) const {
    const auto high = static_cast<std::int32_t>(lead(element) ^ 0x80000000u);
    const auto low = static_cast<std::int32_t>(shuffle(element, tail_key_) >> 12);
    return (high + 0x1p31) * 0x1p-32 + (low + 0.5) * 0x1p-52;
  }
  // Further bits, for things that the caller numbers.
  std::uint32_t word(std::uint32_t number) const { return shuffle(number, word_key_); }
  Stream stream(std::uint32_t element) const {
    return {mix(stream_key_ ^ (first_ + element) * golden)};
  }

 private:
  static std::uint32_t shuffle(std::uint32_t x, std::uint64_t key) {
    x += static_cast<std::uint32_t>(key);
    x = (x ^ (x >> 17)) * 0xed5ad4bbu ^ static_cast<std::uint32_t>(key >> 32);
    x = (x ^ (x >> 11)) * 0xac4c1b51u;
    x = (x ^ (x >> 15)) * 0x31848babu;
    return x ^ (x >> 14);
  }

  std::uint64_t key_, tail_key_, word_key_, stream_key_;
  std::uint32_t first_ = 0;
};

}  // namespace mesocell
