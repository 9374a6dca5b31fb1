#include "process/checksum.hpp"

#include <bit>
#include <cstring>
#include <stdexcept>

namespace mesocell {
namespace {

using Checksum = std::array<char, sizeof(std::uint64_t)>;

// Several lanes keep the multiplier busy, so this costs about as much as a copy.
Checksum checksum_of(std::string_view bytes, Digest digest) {
  std::uint64_t lanes[8] = {}, words[8];
  digest.add(bytes.size());
  for (; bytes.size() >= sizeof words; bytes.remove_prefix(sizeof words)) {
    std::memcpy(words, bytes.data(), sizeof words);
    MESOCELL_UNROLL(8)
    for (int k = 0; k < 8; ++k) lanes[k] = std::rotl((lanes[k] ^ words[k]) * golden, 29);
  }
  for (const std::uint64_t lane : lanes) digest.add(lane);
  for (const char byte : bytes) digest.add(byte);
  return std::bit_cast<Checksum>(digest.value);
}

}  // namespace

void append_checksum(std::vector<char>& bytes, Digest shape) {
  for (const char byte : checksum_of({bytes.data(), bytes.size()}, shape)) bytes.push_back(byte);
}

std::string_view verified(std::string_view bytes, Digest shape) {
  const std::string_view content = bytes.substr(0, bytes.size() - sizeof(Checksum));
  const Checksum expected = checksum_of(content, shape);
  if (!bytes.ends_with({expected.data(), expected.size()}))
    throw std::invalid_argument("the saved state is damaged, or is of another model");
  return content;
}

}  // namespace mesocell
