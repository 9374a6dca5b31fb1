#include "space/stencil.hpp"

namespace mesocell {

Stencil::Stencil(const Space& space, std::span<const double> mobility,
                 std::span<const char> clamped)
    : inverse_shares_(space.inverse_shares) {
  const Pattern& graph = space.neighbours;
  std::vector<Band> slice;
  const auto for_each_slice = [&](auto use) {
    for (Index first = 0; first < space.size(); first += lane_count) {
      slice.clear();
      for (Index e = first; e < std::min<std::size_t>(first + lane_count, space.size()); ++e) {
        for (Index k = graph.starts[e]; k < graph.starts[e + 1]; ++k) {
          const Index other = graph.columns[k];
          const auto source = static_cast<std::int32_t>(other - (e - first));
          auto band = std::ranges::find(slice, source, &Band::source);
          if (band == slice.end()) band = slice.insert(band, {{}, source});
          use(e, other, k, band->weights[e - first]);
        }
      }
      starts_.push_back(starts_.back() + static_cast<Index>(slice.size()));
      if (bands_.capacity() > 0) bands_.insert(bands_.end(), slice.begin(), slice.end());
    }
  };
  for_each_slice([](Index, Index, Index, float&) {});
  bands_.reserve(starts_.back()), starts_.resize(1);
  for_each_slice([&](Index e, Index other, std::size_t k, float& weight) {
    if (other < e) k = space.link(other, e);
    weight = static_cast<float>(space.shares[std::min(e, other)] * space.hop_rates[k] *
                                (mobility.empty() ? 1 : mobility[k]));
  });
  if (!clamped.empty()) inverse_shares_ = held_ = space.inverse_shares;
  for (Index e = 0; e < clamped.size(); ++e) held_[e] = clamped[e] ? 0 : held_[e];
  bound_decay();
}

// For any positive x, no mode decays faster than the largest of (|L| x) / x. A few steps of the
// power method make that bound tight.
void Stencil::bound_decay() {
  const std::size_t size = inverse_shares_.size();
  std::vector<float> x(size + 2 * lane_count, 1), next = x;
  for (int round = 0; round < 8; ++round) {
    const float* const from = x.data() + lane_count;
    double largest = 0;
    for (std::size_t e = 0; e < size; ++e) {
      const std::size_t slice = e / lane_count, lane = e % lane_count;
      double sum = 0;
      for (Index k = starts_[slice]; k < starts_[slice + 1]; ++k)
        sum += double{bands_[k].weights[lane]} * (from[e] + (from + bands_[k].source)[lane]);
      sum *= inverse_shares_[e];
      largest = std::max(largest, sum / from[e]);
      next[lane_count + e] = round == 0 ? 1 : static_cast<float>(sum / fastest + 0.01 * from[e]);
    }
    if ((fastest = 1.001 * largest) == 0) return;
    x.swap(next);
  }
}

MESOCELL_WIDE void Stencil::run(const Pass& pass, std::size_t part, std::size_t parts) const {
  using Narrow = float __attribute__((vector_size(sizeof(Band::weights))));
  const auto cut = [&](std::size_t k) {
    const std::size_t slices = starts_.size() - 1;
    return k == parts
               ? slices
               : std::ranges::lower_bound(starts_, bands_.size() * k / parts) - starts_.begin();
  };
  const auto [in, own, spread, others, base, out] = pass;
  const Index* const starts = starts_.data();
  const Band* const bands = bands_.data();
  const double* const inverse_shares = inverse_shares_.data();
  for (std::size_t slice = cut(part), last = cut(part + 1); slice < last; ++slice) {
    const std::size_t e = slice * lane_count;
    const Lanes here = load(in + e);
    Lanes sum{};
    for (const Band *band = bands + starts[slice], *end = bands + starts[slice + 1]; band < end;
         ++band) {
      Narrow weights;
      __builtin_memcpy(&weights, band->weights, sizeof weights);
      sum +=
          Lanes{weights[0], weights[1], weights[2], weights[3]} * (load(in + band->source) - here);
    }
    const Lanes result = (spread * load(inverse_shares + e) * sum + own * here) +
                         (others[0].first * load(others[0].second + e) +
                          others[1].first * load(others[1].second + e));
    store(out + e, base ? load(base + e) + result : result);
  }
}

}  // namespace mesocell
