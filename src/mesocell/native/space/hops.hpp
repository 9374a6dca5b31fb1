// Where a molecule goes when it leaves an element, by Walker's alias method: one lookup, however
// many neighbours there are.
#pragma once

#include <algorithm>
#include <bit>

#include "space/diffusion.hpp"

namespace mesocell {

class Hops {
 public:
  struct Choice {
    std::uint32_t threshold;
    Index destinations[2];
  };
  // An element's 2^depth choices start at `first`.
  struct Exit {
    float rate;  // to all neighbours, for a diffusion coefficient of one
    Index first;
    std::uint8_t depth;
  };

  // Appends the table of one element. Destinations are numbered from `offset`.
  Exit add(const Space& space, Index element, Index offset) {
    const std::span<const Index> neighbours = space.neighbours.row(element);
    const double* const rates = space.hop_rates.data() + space.neighbours.starts[element];
    const std::size_t width = std::bit_ceil(std::max<std::size_t>(neighbours.size(), 1));
    const double total = exit_rate(space, element);
    const Exit exit{static_cast<float>(total), static_cast<Index>(choices_.size()),
                    static_cast<std::uint8_t>(std::countr_zero(width))};

    heights_.assign(width, 0.0);
    for (std::size_t k = 0; k < width; ++k) {
      const Index to = offset + (k < neighbours.size() ? neighbours[k] : element);
      if (k < neighbours.size()) heights_[k] = rates[k] / total * static_cast<double>(width);
      choices_.push_back({0, {to, to}});
      (heights_[k] < 1 ? low_ : high_).push_back(k);
    }
    Choice* const table = &choices_[exit.first];
    while (!low_.empty() && !high_.empty()) {
      const std::size_t low = low_.back(), high = high_.back();
      low_.pop_back();
      table[low].threshold = static_cast<std::uint32_t>(heights_[low] * 0x1p32);
      table[low].destinations[1] = table[high].destinations[0];
      heights_[high] = std::max(0.0, heights_[high] - (1 - heights_[low]));
      if (heights_[high] < 1) high_.pop_back(), low_.push_back(high);
    }
    low_.clear(), high_.clear();
    return exit;
  }

  void reserve(std::size_t elements) { choices_.reserve(choices_.size() + 4 * elements); }

  const Choice& choice(Index first, int depth, std::uint32_t bits) const {
    return choices_[first + ((std::uint64_t{bits} << depth) >> 32)];
  }
  Index destination(Index first, int depth, std::uint32_t bits) const {
    const Choice& chosen = choice(first, depth, bits);
    return chosen.destinations[(bits << depth) >= chosen.threshold];
  }

 private:
  std::vector<Choice> choices_;
  std::vector<double> heights_;
  std::vector<std::size_t> low_, high_;
};

// The part of its greatest diffusion coefficient that a variable has between two neighbours.
inline double mobility(const Variable& variable, const Space& space, Index from, Index to) {
  return variable.mobility.empty() ? 1 : variable.mobility[space.link(from, to)];
}

}  // namespace mesocell
