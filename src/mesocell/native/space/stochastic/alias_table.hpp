// Where a molecule goes when it leaves an element, by Walker's alias method: one lookup, however
// many neighbours there are. Every element has a table as wide as the widest needs, except a hub,
// such as the end of a cable that meets voxels. Its table sends the molecule on to a search.
#pragma once

#include <bit>

#include "linear/lanes.hpp"
#include "space/common/diffusion.hpp"

namespace mesocell {

// Draws the destination of a hop, for the elements of some spaces.
class AliasTable {
 public:
  static constexpr Index first_hub = Index{1} << 31;

  // A choice is one column of an element's table.
  struct Choice {
    std::uint32_t threshold;  // its lowest `depth` bits are the choice that serves above it
    Index destination;
  };
  // A handle is a copy of the table's address and width, which a loop can keep in registers.
  struct Handle {
    const Choice* choices;
    int depth;
    const AliasTable* owner;

    const Choice* of(Index element) const { return choices + (std::size_t{element} << depth); }
    // From `first_hub` up, it is no element.
    Index entry(Index element, std::uint32_t bits) const {
      const Choice* const row = of(element);
      const std::uint64_t shifted = std::uint64_t{bits} << depth;
      const std::uint32_t own = shifted >> 32, mask = (1u << depth) - 1, limit = row[own].threshold;
      const std::uint32_t stays =
          -std::uint32_t{(static_cast<std::uint32_t>(shifted) | mask) < limit};
      return row[(own & stays) | (limit & mask & ~stays)].destination;
    }
    Index destination(Index element, std::uint32_t bits) const {
      const Index found = entry(element, bits);
      if (found >= first_hub) [[unlikely]]
        return owner->from_hub(found - first_hub, bits);
      return found;
    }
  };

  // Elements are numbered through all the spaces. There is one more, which leads nowhere.
  // A part of a space must be given the width of the whole, to make the same choices.
  explicit AliasTable(std::span<const std::shared_ptr<const Space>> spaces,
                      std::size_t least_width = 1)
      : width_(least_width) {
    std::size_t elements = 1;
    for (const auto& space : spaces) {
      elements += space->size();
      width_ = std::max(width_, width_for(*space));
    }
    choices_.reserve(elements * width_);
    Index offset = 0;
    for (const auto& space : spaces) {
      for (Index e = 0; e < space->size(); ++e) add(*space, e, offset);
      offset += static_cast<Index>(space->size());
    }
    choices_.resize(elements * width_);
  }

  static std::size_t width_for(const Space& space) {
    std::size_t width = 1;
    for (Index e = 0; e < space.size(); ++e) {
      if (const std::size_t count = space.neighbours.row(e).size(); count <= widest)
        width = std::max(width, std::bit_ceil(count));
    }
    return width;
  }

  Handle handle() const { return {choices_.data(), std::countr_zero(width_), this}; }

 private:
  static constexpr std::size_t widest = 8;

  MESOCELL_NOINLINE Index from_hub(Index hub, std::uint32_t bits) const {
    const std::vector<Choice>& exits = hubs_[hub];
    return std::ranges::upper_bound(exits.begin(), exits.end() - 1, bits, {}, &Choice::threshold)
        ->destination;
  }

  void add(const Space& space, Index element, Index offset) {
    const std::span<const Index> neighbours = space.neighbours.row(element);
    const double* const rates = space.hop_rates.data() + space.neighbours.starts[element];
    const double total = exit_rate(space, element);
    if (neighbours.size() > widest) {
      choices_.insert(choices_.end(), width_, {0, first_hub + static_cast<Index>(hubs_.size())});
      hubs_.emplace_back();
      double sum = 0;
      for (std::size_t k = 0; k < neighbours.size(); ++k) {
        const double threshold = std::min((sum += rates[k]) / total * 0x1p32, 0x1p32 - 1);
        hubs_.back().push_back({static_cast<std::uint32_t>(threshold), offset + neighbours[k]});
      }
      return;
    }
    heights_.assign(width_, 0.0);
    for (std::uint32_t k = 0; k < width_; ++k) {
      if (k < neighbours.size()) heights_[k] = rates[k] / total * static_cast<double>(width_);
      choices_.push_back({k, offset + (k < neighbours.size() ? neighbours[k] : element)});
      (heights_[k] < 1 ? low_ : high_).push_back(k);
    }
    Choice* const row = &choices_[choices_.size() - width_];
    while (!low_.empty() && !high_.empty()) {
      const std::size_t low = low_.back(), high = high_.back();
      low_.pop_back();
      const auto threshold = static_cast<std::size_t>(heights_[low] * 0x1p32);
      row[low].threshold = static_cast<std::uint32_t>((threshold & -width_) | high);
      heights_[high] = std::max(0.0, heights_[high] - (1 - heights_[low]));
      if (heights_[high] < 1) {
        high_.pop_back();
        low_.push_back(high);
      }
    }
    low_.clear();
    high_.clear();
  }

  std::size_t width_;
  std::vector<Choice, AlignedAllocator<Choice>> choices_;
  std::vector<std::vector<Choice>> hubs_;
  std::vector<double> heights_;
  std::vector<std::size_t> low_, high_;
};

// The part of its greatest diffusion coefficient that a variable has between two neighbours.
inline double mobility(const Variable& variable, const Space& space, Index from, Index to) {
  return variable.mobility.empty() ? 1 : variable.mobility[space.link(from, to)];
}

}  // namespace mesocell
