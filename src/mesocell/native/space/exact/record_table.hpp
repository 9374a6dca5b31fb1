// All that an exact run needs of one element, side by side. Up to twelve species fit a cache line.
#pragma once

#include "space/common/fields.hpp"
#include "space/stochastic/alias_table.hpp"

namespace mesocell {

// A record holds the rates and flags of one element. Its counts follow it in memory.
struct ElementRecord {
  // These bits of `slow_path` say where a hop needs more than the two counts and the bound to
  // change.
  static constexpr std::uint8_t anywhere = 1, by_membrane = 2, where_clamped = 4;

  float weight;  // at least the rate of all that can happen here
  float exit_rate, inverse_share;
  // As bit fields, writing them does not make the compiler reload everything else.
  std::uint32_t bins : 8, space : 8, slow_path : 8, has_excess : 8;

  Count* counts() { return reinterpret_cast<Count*>(this + 1); }
  void set_weight(double rate) { weight = static_cast<float>(rate * (1 + 0x1p-23)); }
};

// Holds the records of all elements in one array, and their alias tables.
class RecordTable {
 public:
  explicit RecordTable(const SpacePlan& plan)
      : columns(plan.spaces.size()), alias_table(plan.spaces) {
    // Those that diffuse come first, so the search for the molecule that hops can end early.
    for (const bool diffuses : {true, false}) {
      for (Index i = 0; i < plan.variables.size(); ++i) {
        const Variable& variable = plan.variables[i];
        if (variable.counted && (variable.diffusion > 0) == diffuses)
          columns[variable.space].push_back(i);
      }
    }
    for (Index space = 0; space < plan.spaces.size(); ++space) {
      offsets.push_back(size_);
      size_ += static_cast<Index>(plan.spaces[space]->size());
      const std::size_t bytes = sizeof(ElementRecord) + sizeof(Count) * columns[space].size();
      stride_ = std::max(stride_, bytes <= 32 ? 32 : (bytes + 63) / 64 * 64);
    }
    bytes_.resize((size_ + std::size_t{1}) * stride_);
    for (Index space = 0; space < plan.spaces.size(); ++space) {
      const Space& graph = *plan.spaces[space];
      for (Index e = 0; e < graph.size(); ++e) {
        ElementRecord& record = (*this)[offsets[space] + e];
        record.exit_rate = static_cast<float>(exit_rate(graph, e));
        record.inverse_share = static_cast<float>(graph.inverse_shares[e] * (1 + 0x1p-23));
        record.space = static_cast<std::uint8_t>(space);
      }
    }
  }

  // Elements are numbered through all spaces. The one after the last is always empty.
  Index size() const { return size_; }
  // A handle is a copy of the array's address and stride, which a loop can keep in registers.
  struct Handle {
    char* bytes;
    std::size_t stride;

    ElementRecord& operator[](Index number) const {
      return *reinterpret_cast<ElementRecord*>(bytes + number * stride);
    }
  };
  Handle handle() { return {bytes_.data(), stride_}; }
  ElementRecord& operator[](Index number) { return handle()[number]; }
  Index number(Site site) const { return offsets[site.space] + site.element; }
  Site site(Index number) {
    const Index space = (*this)[number].space;
    return {space, number - offsets[space]};
  }

  // The fields, with their counts in here.
  std::vector<View> views(const Fields& fields) {
    std::vector<View> views = fields.views();
    for (Index space = 0; space < columns.size(); ++space) {
      for (std::size_t k = 0; k < columns[space].size(); ++k) {
        views[columns[space][k]].counts = (*this)[offsets[space]].counts() + k;
        views[columns[space][k]].stride = stride_ / sizeof(Count);
      }
    }
    return views;
  }

  // Calls `copy(ours, theirs)` for every count.
  template <class Copy>
  void pair_with(const Fields& fields, Copy copy) {
    for (Index number = 0; number < size_; ++number) {
      const auto [space, element] = site(number);
      for (std::size_t k = 0; k < columns[space].size(); ++k)
        copy((*this)[number].counts()[k], fields.views()[columns[space][k]].counts[element]);
    }
  }

  std::vector<std::vector<Index>> columns;  // by space: the field of each count
  std::vector<Index> offsets;
  AliasTable alias_table;

 private:
  std::vector<char, AlignedAllocator<char>> bytes_;
  std::size_t stride_ = 0;
  Index size_ = 0;
};

}  // namespace mesocell
