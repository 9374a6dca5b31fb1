#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace mesocell {

// A pattern says where the entries of a sparse matrix are, by compressed rows with sorted columns.
struct Pattern {
  std::vector<std::uint32_t> starts{0};
  std::vector<std::uint32_t> columns;

  std::size_t rows() const { return starts.size() - 1; }
  std::size_t entries() const { return columns.size(); }
  std::span<const std::uint32_t> row(std::size_t i) const {
    return {columns.data() + starts[i], columns.data() + starts[i + 1]};
  }
  void end_row() { starts.push_back(static_cast<std::uint32_t>(columns.size())); }
};

}  // namespace mesocell
