#pragma once

#include "space/common/diffusion.hpp"

namespace mesocell {

// Tracks the part of each element that vesicles leave free. Molecules react and diffuse in that
// part.
class FreeVolume {
 public:
  // Overlaps are whole numbers of this part of an element, so that adding and removing is exact.
  static constexpr std::int64_t whole = std::int64_t{1} << 40;
  static constexpr float closed = 1e36f;  // the rate of leaving a covered element
  // An overlap is the part of an element that one body covers, in units of 1 / `whole`.
  struct Overlap {
    Index element;
    std::int64_t part;
  };

  explicit FreeVolume(const Space& space) : space_(space) {}

  bool is_shared() const { return !taken_.empty(); }
  // Starts to keep track, with nothing in the way.
  void clear() {
    taken_.assign(space_.size(), 0);
    is_exempt_.assign(space_.size(), false);
    shares_.resize(space_.size());
    exits_.resize(space_.size());
    inverse_shares_.resize(space_.inverse_shares.size());
    for (Index e = 0; e < space_.size(); ++e) renew(e);
  }
  void change(std::span<const Overlap> overlaps, int sign) {
    for (const auto& [element, part] : overlaps) {
      taken_[element] += sign * part;
      renew(element);
    }
  }
  // A clamp holds a concentration, so its element keeps the whole volume.
  void exempt(Index element, bool is_exempt) {
    if (is_exempt_[element] != is_exempt) {
      is_exempt_[element] = is_exempt;
      renew(element);
    }
  }

  bool is_covered(Index element) const { return shares()[element] == 0; }
  double openness(Index element) const { return shares()[element] / space_.shares[element]; }
  // These are the free parts of the space's shares, and their inverses. For a covered element both
  // are zero.
  const double* shares() const { return (is_shared() ? shares_ : space_.shares).data(); }
  const double* inverse_shares() const {
    return (is_shared() ? inverse_shares_ : space_.inverse_shares).data();
  }
  // The rate of leaving each element, for a diffusion coefficient of one. Only if it is shared.
  const float* exits() const { return exits_.data(); }

 private:
  void renew(Index e) {
    const std::int64_t left = whole - (is_exempt_[e] ? 0 : taken_[e]);
    const double open = static_cast<double>(std::max<std::int64_t>(left, 0)) / whole;
    shares_[e] = open * space_.shares[e];
    inverse_shares_[e] = open > 0 ? 1 / shares_[e] : 0;
    exits_[e] = static_cast<float>(open > 0 ? exit_rate(space_, e) / open : closed);
  }

  const Space& space_;
  std::vector<std::int64_t> taken_;
  std::vector<char> is_exempt_;
  std::vector<double> shares_, inverse_shares_;
  std::vector<float> exits_;
};

}  // namespace mesocell
