#include "space/common/sweep.hpp"

namespace mesocell {

MESOCELL_WIDE void Sweep::load(std::span<const View> views, std::size_t first, std::size_t count) {
  for (std::size_t k = 0; k < bindings_.size(); ++k) {
    const Binding& binding = bindings_[k];
    const View view = views[binding.field];
    if (!binding.beside && view.values) {
      batch_.point(k, view.values + first);
      continue;
    }
    double* MESOCELL_RESTRICT const row = batch_.fill(k);
    if (!binding.beside && view.stride == 1) {
      for (std::size_t i = 0; i < count; ++i)
        row[i] = static_cast<std::int32_t>(view.counts[first + i]) * view.inverse_shares[first + i];
    } else {
      for (std::size_t i = 0; i < count; ++i)
        row[i] = view[binding.element(static_cast<Index>(first + i))];
    }
  }
}

}  // namespace mesocell
