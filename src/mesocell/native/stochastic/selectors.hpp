// Two ways to pick a channel in proportion to its propensity.
//
// `pick` takes a uniform share of the total. Both keep running sums, which drift by rounding.
// `pick` returns `no_channel` if it notices, and the caller also calls `resum` at intervals and
// whenever the total has collapsed.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "process/random.hpp"

namespace mesocell {

inline constexpr std::uint32_t no_channel = ~std::uint32_t{0};
inline constexpr std::size_t most_for_direct_search = 48;  // channels

// Picks by Gillespie's direct method: a linear search, busiest channels first, which suits a few
// dozen.
class DirectSelector {
 public:
  void clear(std::size_t size) {
    propensities_.assign(size, 0.0);
    order_.resize(size);
    std::iota(order_.begin(), order_.end(), 0);
  }
  double operator[](std::uint32_t channel) const { return propensities_[channel]; }
  const std::vector<std::uint32_t>& order() const { return order_; }

  // Returns the change in the total.
  double set(std::uint32_t channel, double propensity) {
    const double change = propensity - propensities_[channel];
    propensities_[channel] = propensity;
    return change;
  }

  double resum() {
    // Insertion sort: the order seldom changes much, and ties stay as they are on any platform.
    for (std::size_t k = 1; k < order_.size(); ++k) {
      for (auto j = k; j > 0 && propensities_[order_[j]] > propensities_[order_[j - 1]]; --j)
        std::swap(order_[j], order_[j - 1]);
    }
    double total = 0;
    for (std::uint32_t channel : order_) total += propensities_[channel];
    return total;
  }

  std::uint32_t pick(double target, Random&) const {
    double sum = 0;
    for (std::uint32_t channel : order_)
      if ((sum += propensities_[channel]) > target) return channel;
    return no_channel;
  }

 private:
  std::vector<double> propensities_;
  std::vector<std::uint32_t> order_;
};

// Picks by composition and rejection (Slepoy, Thompson and Plimpton 2008). Channels are grouped by
// the binary exponent of their propensity. A group is found by search, and a member by throwing
// darts that hit at least half the time, so the cost does not grow with the number of channels.
class GroupedSelector {
 public:
  void clear(std::size_t size) {
    places_.assign(size, {});
    groups_.resize(2048);
    for (std::uint32_t g = lowest_; g <= highest_; ++g) {
      groups_[g].members.clear();
      groups_[g].sum = 0;
    }
    lowest_ = 2047;
    highest_ = 0;
  }
  double operator[](std::uint32_t channel) const { return places_[channel].propensity; }

  double set(std::uint32_t channel, double propensity) {
    Place& place = places_[channel];
    const std::uint32_t from = exponent(place.propensity), to = exponent(propensity);
    const double change = propensity - place.propensity;
    if (from == to) [[likely]] {
      groups_[to].sum += change;
    } else {
      regroup(channel, from, to, propensity);
    }
    place.propensity = propensity;
    return change;
  }

  double resum() {
    while (lowest_ <= highest_ && groups_[highest_].members.empty()) --highest_;
    while (lowest_ <= highest_ && groups_[lowest_].members.empty()) ++lowest_;
    double total = 0;
    for (std::uint32_t g = lowest_; g <= highest_; ++g) {
      groups_[g].sum = 0;
      for (std::uint32_t channel : groups_[g].members)
        groups_[g].sum += places_[channel].propensity;
      total += groups_[g].sum;
    }
    return total;
  }

  // Returns the total from the running sums of the groups, without a pass over their members.
  double total() const {
    double total = 0;
    for (std::uint32_t g = lowest_; g <= highest_; ++g) total += groups_[g].sum;
    return total;
  }

  std::uint32_t pick(double rest, Random& random) const {
    std::uint32_t g = highest_;
    while (g >= lowest_ && (rest -= groups_[g].sum) >= 0) --g;
    if (g < lowest_) return no_channel;
    const std::vector<std::uint32_t>& members = groups_[g].members;
    while (true) {
      // One number gives both the member and, from what is left over, the height of the dart.
      const auto [member, dart] = wide_product(random.bits(), members.size());
      const std::uint32_t channel = members[member];
      const std::uint64_t share =
          std::bit_cast<std::uint64_t>(places_[channel].propensity) << 11 | 1ull << 63;
      if (dart < share) return channel;
    }
  }

 private:
  // A place is a channel's propensity, and its position in its group.
  struct Place {
    double propensity = 0;
    std::uint32_t position = 0;
  };
  // A group holds the channels whose propensities have one exponent.
  struct Group {
    double sum = 0;
    std::vector<std::uint32_t> members;
  };

  // Zero has exponent zero, and that group has no members.
  static std::uint32_t exponent(double x) { return (std::bit_cast<std::uint64_t>(x) >> 52) & 2047; }

  void regroup(std::uint32_t channel, std::uint32_t from, std::uint32_t to, double propensity) {
    Place& place = places_[channel];
    if (from > 0) {
      Group& group = groups_[from];
      const std::uint32_t last = group.members[place.position] = group.members.back();
      places_[last].position = place.position;
      group.members.pop_back();
      group.sum = group.members.empty() ? 0 : group.sum - place.propensity;
    }
    if (to > 0) {
      place.position = static_cast<std::uint32_t>(groups_[to].members.size());
      groups_[to].members.push_back(channel);
      groups_[to].sum += propensity;
      lowest_ = std::min(lowest_, to);
      highest_ = std::max(highest_, to);
    }
  }

  std::vector<Place> places_;
  std::vector<Group> groups_;
  std::uint32_t lowest_ = 2047, highest_ = 0;
};

}  // namespace mesocell
