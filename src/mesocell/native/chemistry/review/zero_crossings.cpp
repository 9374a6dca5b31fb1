#include "chemistry/review/zero_crossings.hpp"

namespace mesocell {

ZeroCrossings::ZeroCrossings(Equations& equations, const Tolerance& tolerance, bool is_adaptive)
    : equations_(equations),
      tolerance_(tolerance),
      is_adaptive_(is_adaptive),
      bands_(equations.size()),
      sides_(equations.size()),
      peaks_(equations.size()),
      trial_(padded(equations.size())),
      rates_(trial_),
      own_rates_(trial_) {
  suspects_.reserve(sides_.size());
  crossed_.reserve(sides_.size());
}

void ZeroCrossings::reset() {
  std::ranges::fill(peaks_, 0.0);
  for (std::size_t i = 0; i < sides_.size(); ++i) {
    sides_[i] = Side::positive;
    bands_.set(i, 0, 0);
  }
}

double ZeroCrossings::noise(std::size_t i) const {
  return is_adaptive_ ? 10 * tolerance_.allowed(i, 0) : 1e-7 * peaks_[i];
}

// A stray is looked at again each time that it has gone ten times as far.
void ZeroCrossings::place(std::size_t i, double value, Side side) {
  sides_[i] = side;
  peaks_[i] = std::max(peaks_[i], value);
  const double margin = noise(i);
  if (side == Side::positive) {
    bands_.set(i, -margin, 10 * std::max(peaks_[i], is_adaptive_ ? tolerance_.scale(i) : 0));
  } else {
    bands_.set(i, side == Side::stray ? 10 * value : -INFINITY, margin);
  }
}

void ZeroCrossings::begin(const double* values) {
  for (std::size_t i = 0; i < sides_.size(); ++i) {
    const bool is_known = sides_[i] == Side::stray && bands_.holds(i, values[i]);
    if (values[i] >= -noise(i)) {
      place(i, values[i], Side::positive);
    } else if (!is_known) {
      place(i, values[i], Side::negative);
    }
  }
}

// Takes from the suspects those that go on falling when all of them are at zero.
void ZeroCrossings::excuse(double time, const double* values) {
  for (std::size_t i = 0; i < sides_.size(); ++i)
    trial_[i] = sides_[i] == Side::negative ? values[i] : std::max(values[i], 0.0);
  const auto is_excused = [&](std::size_t i) {
    if (!(rates_[i] < 0)) return false;
    trial_[i] = values[i];
    crossed_.push_back(i);
    return true;
  };
  do {
    equations_.unlocked_rates(time, trial_.data(), rates_.data());
  } while (std::erase_if(suspects_, is_excused) > 0 && !suspects_.empty());
}

// Tells whether a variable falls only because it is negative itself, and not because another is.
bool ZeroCrossings::drives_itself(std::size_t i, double time, const double* values) {
  std::copy_n(values, sides_.size(), trial_.begin());
  trial_[i] = 0;
  equations_.rates(time, trial_.data(), own_rates_.data());
  return own_rates_[i] >= 1e-3 * rates_[i];
}

std::optional<std::size_t> ZeroCrossings::review(double time, const double* values,
                                                 bool may_object) {
  crossed_.clear();
  const std::span<const std::size_t> leavers = bands_.leavers(values);
  if (leavers.empty()) return std::nullopt;
  suspects_.clear();
  for (const std::size_t i : leavers) {
    if (values[i] < 0 && values[i] < -noise(i)) suspects_.push_back(i);
  }
  if (!suspects_.empty()) excuse(time, values);
  if (!suspects_.empty() && may_object) {
    equations_.rates(time, values, rates_.data());
    for (const std::size_t i : suspects_) {
      // One that has strayed far cannot be put back without making something from nothing.
      const bool is_near = sides_[i] == Side::positive || !bands_.holds(i, -1e3 * noise(i));
      if (is_near && rates_[i] < 0 && drives_itself(i, time, values)) return i;
    }
  }
  for (const std::size_t i : suspects_) place(i, values[i], Side::stray);
  for (const std::size_t i : crossed_) place(i, values[i], Side::negative);
  for (const std::size_t i : leavers) {
    if (bands_.holds(i, values[i])) continue;
    if (sides_[i] == Side::negative) crossed_.push_back(i);
    place(i, values[i], Side::positive);
  }
  return std::nullopt;
}

std::vector<std::size_t> ZeroCrossings::strays(const double* values) const {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < sides_.size(); ++i) {
    if (sides_[i] == Side::stray && values[i] < -std::max(1e-3 * peaks_[i], 1e4 * noise(i)))
      found.push_back(i);
  }
  return found;
}

}  // namespace mesocell
