#pragma once

#include <cmath>
#include <vector>

#include "linear/lanes.hpp"
#include "process/archive.hpp"

namespace mesocell {

// Holds a band for each variable. It is cheap to ask, after every step, whether any has left its
// own.
class Bands {
 public:
  explicit Bands(std::size_t size) : low_(padded(size), -INFINITY), high_(padded(size), INFINITY) {}

  void set(std::size_t i, double low, double high) {
    low_[i] = low;
    high_[i] = high;
  }
  bool holds(std::size_t i, double value) const { return low_[i] <= value && value <= high_[i]; }

  bool holds_all(const double* values) const {
    Lanes excess{};
    for (std::size_t i = 0; i < low_.size(); i += lane_count) {
      const Lanes value = load(values + i);
      excess = larger(larger(load(&low_[i]) - value, value - load(&high_[i])), excess);
    }
    return !(excess[0] + excess[1] + excess[2] + excess[3] > 0);
  }

  void archive(Archive& archive) { archive(low_, high_); }

 private:
  std::vector<double> low_, high_;
};

}  // namespace mesocell
