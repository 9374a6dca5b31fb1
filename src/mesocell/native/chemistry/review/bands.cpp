#include "chemistry/review/bands.hpp"

namespace mesocell {

MESOCELL_WIDE std::span<const std::size_t> Bands::leavers(const double* values) {
  const double *const low = low_.data(), *const high = high_.data();
  std::size_t count = 0;
  for (std::size_t i = 0, n = low_.size(); i < n; i += lane_count) {
    const Lanes value = load(values + i);
    const auto is_out = (value < load(low + i)) | (value > load(high + i));
    if (!(is_out[0] | is_out[1] | is_out[2] | is_out[3])) continue;
    for (std::size_t k = 0; k < lane_count; ++k) {
      if (is_out[k]) leavers_[count++] = i + k;
    }
  }
  return {leavers_.data(), count};
}

}  // namespace mesocell
