#include "space/strang/stencil.hpp"

namespace mesocell {

constexpr std::size_t block_size = 512;  // elements

Stencil::Stencil(const Space& space, std::span<const double> mobility,
                 std::span<const char> clamped)
    : inverse_shares_(space.inverse_shares) {
  const Pattern& graph = space.neighbours;
  std::vector<Band> slice;
  const auto gather = [&](Index first) {
    slice.clear();
    for (Index e = first; e < std::min<std::size_t>(first + lane_count, space.size()); ++e) {
      for (Index k = graph.starts[e]; k < graph.starts[e + 1]; ++k) {
        const Index other = graph.columns[k];
        const auto source = static_cast<std::int32_t>(other - (e - first));
        auto band = std::ranges::find(slice, source, &Band::source);
        if (band == slice.end()) band = slice.insert(band, {{}, source});
        const std::size_t up = other < e ? space.link(other, e) : k;
        band->weights[e - first] =
            static_cast<float>(space.shares[std::min(e, other)] * space.hop_rates[up] *
                               (mobility.empty() ? 1 : mobility[up]));
      }
    }
  };
  const auto is_like_the_first = [&](const Band& band) {
    return std::ranges::count(band.weights, slice[0].weights[0]) == lane_count;
  };
  cuts_.reserve(inverse_shares_.size() / lane_count);
  wholes_.reserve(cuts_.capacity());
  for (std::size_t from = 0, bands = 0; from < space.size(); from += block_size) {
    for (Index e = from; e < std::min(from + block_size, space.size()); e += lane_count) {
      gather(e);
      if (WholeSlice whole;
          slice.size() == whole.sources.size() && std::ranges::all_of(slice, is_like_the_first)) {
        std::ranges::transform(slice, whole.sources.begin(), &Band::source);
        wholes_.push_back({e, slice[0].weights[0], whole.sources});
      } else {
        cuts_.push_back({e, static_cast<Index>(slice.size())});
        bands += slice.size();
      }
    }
    std::ranges::stable_sort(std::span(cuts_).subspan(blocks_.back().cuts), {}, &CutSlice::bands);
    blocks_.push_back({wholes_.size(), cuts_.size(), bands});
  }
  bands_.reserve(blocks_.back().bands);
  for (const CutSlice& cut : cuts_) {
    gather(cut.first);
    bands_.insert(bands_.end(), slice.begin(), slice.end());
  }
  if (!clamped.empty()) inverse_shares_ = held_ = space.inverse_shares;
  for (Index e = 0; e < clamped.size(); ++e) held_[e] = clamped[e] ? 0 : held_[e];
  bound_decay();
}

// For any positive x, no mode decays faster than the largest of (|L| x) / x. A few steps of the
// power method make that bound tight.
void Stencil::bound_decay() {
  std::vector<float> x(inverse_shares_.size() + 2 * lane_count, 1), next = x;
  for (int round = 0; round < 8; ++round) {
    const float* const from = x.data() + lane_count;
    double largest = 0;
    const auto visit = [&](Index first, std::span<const Band> bands) {
      for (std::size_t lane = 0, e = first; lane < lane_count; ++lane, ++e) {
        double sum = 0;
        for (const Band& band : bands)
          sum += double{band.weights[lane]} * (from[e] + (from + band.source)[lane]);
        sum *= inverse_shares_[e];
        largest = std::max(largest, sum / from[e]);
        next[lane_count + e] = round == 0 ? 1 : static_cast<float>(sum / fastest + 0.01 * from[e]);
      }
    };
    for (const auto& [first, w, sources] : wholes_) {
      Band bands[6];
      for (std::size_t k = 0; k < sources.size(); ++k) bands[k] = {{w, w, w, w}, sources[k]};
      visit(first, bands);
    }
    const Band* band = bands_.data();
    for (const auto [first, count] : cuts_) {
      visit(first, {band, count});
      band += count;
    }
    if ((fastest = 1.001 * largest) == 0) return;
    x.swap(next);
  }
}

MESOCELL_WIDE void Stencil::run(const Pass& pass, std::size_t part, std::size_t parts) const {
  const auto start = [&](std::size_t k) {
    return std::ranges::lower_bound(blocks_, blocks_.back().work() * k / parts, {}, &Block::work);
  };
  const auto [in, own, diffusion, others, base, out] = pass;
  const double* const inverse_shares = inverse_shares_.data();
  const auto finish = [=](std::size_t e, const Lanes& here,
                          const Lanes& sum) MESOCELL_INLINE_LAMBDA {
    const Lanes result = (diffusion * load(inverse_shares + e) * sum + own * here) +
                         (others[0].first * load(others[0].second + e) +
                          others[1].first * load(others[1].second + e));
    store(out + e, base ? load(base + e) + result : result);
  };
  for (auto block = start(part), last = start(part + 1); block < last; ++block) {
    for (const auto& [e, weight, sources] :
         std::span(wholes_.data() + block->wholes, wholes_.data() + block[1].wholes)) {
      const Lanes here = load(in + e);
      const auto gap = [&](int k) MESOCELL_INLINE_LAMBDA { return load(in + sources[k]) - here; };
      finish(e, here, double{weight} * ((gap(0) + gap(1)) + (gap(2) + gap(3)) + (gap(4) + gap(5))));
    }
    const Band* band = bands_.data() + block->bands;
    for (const auto [e, count] :
         std::span(cuts_.data() + block->cuts, cuts_.data() + block[1].cuts)) {
      const Lanes here = load(in + e);
      Lanes sum{};
      for (const Band* const end = band + count; band < end; ++band) {
        FloatLanes w;
        std::memcpy(&w, band->weights, sizeof w);
        sum += Lanes{w[0], w[1], w[2], w[3]} * (load(in + band->source) - here);
      }
      finish(e, here, sum);
    }
  }
}

}  // namespace mesocell
