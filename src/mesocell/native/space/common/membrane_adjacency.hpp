#pragma once

#include "space/common/plan.hpp"

namespace mesocell {

// Lists the membrane elements that lie on each cell.
class MembraneAdjacency {
 public:
  explicit MembraneAdjacency(const SpacePlan& plan) : plan_(plan), starts_(plan.spaces.size()) {
    std::vector<std::pair<Site, Site>> pairs;  // a cell, and an element on it
    for (Index space = 0; space < plan.spaces.size(); ++space) {
      for (const Space::Side& side : plan.spaces[space]->sides) {
        for (Index e = 0; e < side.elements.size(); ++e)
          pairs.push_back({{side.space, side.elements[e]}, {space, e}});
      }
    }
    std::ranges::stable_sort(pairs, {},
                             [](auto& p) { return std::pair(p.first.space, p.first.element); });
    for (const auto& [cell, element] : pairs) {
      starts_[cell.space].resize(cell.element + 1, static_cast<Index>(elements_.size()));
      elements_.push_back(element);
      starts_[cell.space].resize(cell.element + 2);
      starts_[cell.space].back() = static_cast<Index>(elements_.size());
    }
  }

  std::span<const Site> on(Site cell) const {
    const std::vector<Index>& starts = starts_[cell.space];
    if (cell.element + 1 >= starts.size()) return {};
    return {elements_.data() + starts[cell.element], elements_.data() + starts[cell.element + 1]};
  }

  // Visits each site that can read the values of `site`.
  template <class Visit>
  void for_readers(Site site, Visit visit) const {
    visit(site);
    for (const Site& element : on(site)) visit(element);
  }

  // Visits, perhaps twice, each site that can read what a reaction at `site` changes.
  template <class Visit>
  void for_affected(Site site, Visit visit) const {
    const std::vector<Space::Side>& sides = plan_.spaces[site.space]->sides;
    if (sides.empty()) for_readers(site, visit);
    for (const Space::Side& side : sides)
      for_readers({side.space, side.elements[site.element]}, visit);
  }

 private:
  const SpacePlan& plan_;
  std::vector<std::vector<Index>> starts_;  // by space, as far as its last cell with a membrane
  std::vector<Site> elements_;
};

}  // namespace mesocell
