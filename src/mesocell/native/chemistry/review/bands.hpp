#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "linear/lanes.hpp"
#include "process/archive.hpp"

namespace mesocell {

// Holds a band for each variable. It is cheap to ask, after every step, whether any has left its
// own.
class Bands {
 public:
  explicit Bands(std::size_t size)
      : low_(padded(size), -INFINITY), high_(padded(size), INFINITY), leavers_(size) {}

  void set(std::size_t i, double low, double high) {
    low_[i] = low;
    high_[i] = high;
  }
  bool holds(std::size_t i, double value) const { return low_[i] <= value && value <= high_[i]; }

  // Lists the variables that are outside their bands.
  std::span<const std::size_t> leavers(const double* values);

  void archive(Archive& archive) { archive(low_, high_); }

 private:
  std::vector<double> low_, high_;
  std::vector<std::size_t> leavers_;
};

}  // namespace mesocell
