// A saved state is full of indices, and cannot be checked one by one. So it ends in a checksum of
// its bytes and of its plan's shape, and only an intact state of the same shape is restored. That
// guards against damage and mix-ups, and not against forgery.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "process/random.hpp"

namespace mesocell {

// A digest is a 64-bit hash of a sequence of whole numbers.
struct Digest {
  std::uint64_t value = 0;

  void add(auto... numbers) { ((value = mix(value ^ static_cast<std::uint64_t>(numbers))), ...); }
};

void append_checksum(std::vector<char>& bytes, Digest shape);
// Returns the bytes without their checksum. Throws `std::invalid_argument` if it does not match.
std::string_view verified(std::string_view bytes, Digest shape);

}  // namespace mesocell
