#include "space/deterministic/coarsening.hpp"

#include <numeric>

namespace mesocell {
namespace {

constexpr Index none = -1;

// Each element joins the free neighbour that it is best coupled to or, failing that, any.
std::vector<Index> pair_up(const Space& space) {
  std::vector<Index> groups(space.size(), none);
  Index count = 0;
  for (Index e = 0; e < space.size(); ++e) {
    if (groups[e] != none) continue;
    Index best = e;
    std::pair<bool, double> merit{false, 0};
    for (Index k = space.neighbours.starts[e]; k < space.neighbours.starts[e + 1]; ++k) {
      const Index other = space.neighbours.columns[k];
      const std::pair offer{groups[other] == none, space.hop_rates[k]};
      if (offer > merit) {
        merit = offer;
        best = other;
      }
    }
    if (groups[best] == none) groups[best] = count++;
    groups[e] = groups[best];
  }
  return groups;
}

Space merged(const Space& fine, std::span<const Index> groups) {
  Space coarse;
  coarse.shares.resize(std::ranges::max(groups) + 1);
  std::vector<Index> members(fine.size());
  std::iota(members.begin(), members.end(), 0);
  std::ranges::stable_sort(members, {}, [&](Index e) { return groups[e]; });
  std::vector<std::pair<Index, double>> links;
  for (std::size_t i = 0; i < members.size(); ++i) {
    const Index e = members[i], group = groups[e];
    coarse.shares[group] += fine.shares[e];
    for (Index k = fine.neighbours.starts[e]; k < fine.neighbours.starts[e + 1]; ++k) {
      if (const Index other = groups[fine.neighbours.columns[k]]; other != group)
        links.emplace_back(other, fine.shares[e] * fine.hop_rates[k]);
    }
    if (i + 1 < members.size() && groups[members[i + 1]] == group) continue;
    std::ranges::sort(links);
    for (std::size_t k = 0; k < links.size(); ++k) {
      if (k == 0 || links[k].first != links[k - 1].first) {
        coarse.neighbours.columns.push_back(links[k].first);
        coarse.hop_rates.push_back(0);
      }
      coarse.hop_rates.back() += links[k].second / coarse.shares[group];
    }
    coarse.neighbours.end_row();
    links.clear();
  }
  return coarse;
}

}  // namespace

Coarsening::Coarsening(const Space& fine, int rounds)
    : groups(pair_up(fine)), space(merged(fine, groups)) {
  while (--rounds > 0) {
    const std::vector<Index> further = pair_up(space);
    for (Index& group : groups) group = further[group];
    space = merged(space, further);
  }
}

std::vector<double> Coarsening::mobility(const Space& fine, std::span<const double> values) const {
  if (values.empty()) return {};
  std::vector<double> result(space.hop_rates.size());
  for (Index e = 0; e < fine.size(); ++e) {
    for (Index k = fine.neighbours.starts[e]; k < fine.neighbours.starts[e + 1]; ++k) {
      const Index from = groups[e], to = groups[fine.neighbours.columns[k]];
      if (from == to) continue;
      const std::size_t link = space.link(from, to);
      result[link] += values[k] * fine.shares[e] * fine.hop_rates[k] /
                      (space.shares[from] * space.hop_rates[link]);
    }
  }
  return result;
}

}  // namespace mesocell
