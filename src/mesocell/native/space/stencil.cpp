#include "space/stencil.hpp"

namespace mesocell {

constexpr std::size_t sorted_together = 256;  // slices

Stencil::Stencil(const Space& space, std::span<const double> mobility,
                 std::span<const char> clamped)
    : inverse_shares_(space.inverse_shares) {
  const Pattern& graph = space.neighbours;
  std::vector<Band> slice;
  const auto gather = [&](Index first, auto weight) {
    slice.clear();
    for (Index e = first; e < std::min<std::size_t>(first + lane_count, space.size()); ++e) {
      for (Index k = graph.starts[e]; k < graph.starts[e + 1]; ++k) {
        const auto source = static_cast<std::int32_t>(graph.columns[k] - (e - first));
        auto band = std::ranges::find(slice, source, &Band::source);
        if (band == slice.end()) band = slice.insert(band, {{}, source});
        band->weights[e - first] = static_cast<float>(weight(e, graph.columns[k], k));
      }
    }
    return static_cast<Index>(slice.size());
  };
  std::size_t total = 0;
  slices_.reserve(inverse_shares_.size() / lane_count);
  for (Index first = 0; first < space.size(); first += lane_count) {
    slices_.push_back({first, gather(first, [](Index, Index, Index) { return 0; })});
    total += slice.size();
  }
  for (std::size_t k = 0; k < slices_.size(); k += sorted_together) {
    const std::size_t count = std::min(sorted_together, slices_.size() - k);
    std::ranges::stable_sort(std::span(slices_).subspan(k, count), {}, &Slice::bands_end);
  }
  bands_.reserve(total);
  for (Slice& each : slices_) {
    gather(each.first, [&](Index e, Index other, std::size_t k) {
      if (other < e) k = space.link(other, e);
      return space.shares[std::min(e, other)] * space.hop_rates[k] *
             (mobility.empty() ? 1 : mobility[k]);
    });
    bands_.insert(bands_.end(), slice.begin(), slice.end());
    each.bands_end = static_cast<Index>(bands_.size());
  }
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
    Index begin = 0;
    for (const auto [first, end] : slices_) {
      for (std::size_t lane = 0, e = first; lane < lane_count; ++lane, ++e) {
        double sum = 0;
        for (Index k = begin; k < end; ++k)
          sum += double{bands_[k].weights[lane]} * (from[e] + (from + bands_[k].source)[lane]);
        sum *= inverse_shares_[e];
        largest = std::max(largest, sum / from[e]);
        next[lane_count + e] = round == 0 ? 1 : static_cast<float>(sum / fastest + 0.01 * from[e]);
      }
      begin = end;
    }
    if ((fastest = 1.001 * largest) == 0) return;
    x.swap(next);
  }
}

MESOCELL_WIDE void Stencil::run(const Pass& pass, std::size_t part, std::size_t parts) const {
  using Narrow = float __attribute__((vector_size(sizeof(Band::weights))));
  const auto cut = [&](std::size_t k) {
    const auto found =
        std::ranges::lower_bound(slices_, bands_.size() * k / parts, {}, &Slice::bands_end);
    return k == parts ? slices_.size()
                      : (found - slices_.begin()) / sorted_together * sorted_together;
  };
  const auto [in, own, spread, others, base, out] = pass;
  const double* const inverse_shares = inverse_shares_.data();
  const std::size_t begin = cut(part);
  const Band *const bands = bands_.data(),
                    *band = bands + (begin ? slices_[begin - 1].bands_end : 0);
  for (const auto [e, bands_end] : std::span(slices_).subspan(begin, cut(part + 1) - begin)) {
    const Lanes here = load(in + e);
    Lanes sum{};
    for (const Band* const end = bands + bands_end; band < end; ++band) {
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
