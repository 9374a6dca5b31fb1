// The one way in which the core refuses what it is given. Python sees a ValueError.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <stdexcept>

#include "chemistry/plan.hpp"

namespace mesocell {

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

inline bool all_below(std::span<const std::uint32_t> indices, std::size_t limit) {
  return std::ranges::all_of(indices, [=](std::uint32_t i) { return i < limit; });
}

inline bool is_finite(double x) { return std::isfinite(x); }
inline bool is_positive(double x) { return x > 0 && x < INFINITY; }
inline bool is_zero_or_positive(double x) { return x >= 0 && x < INFINITY; }
inline bool is_share(double x) { return x >= 0 && x <= 1; }

// An extent is the size of a workspace, and requires that slots and programs lie within it.
struct Extent {
  std::size_t slots;

  void holds(Slot slot) const { require(slot < slots, "no such slot"); }
  void holds(std::optional<Slot> slot) const {
    if (slot) holds(*slot);
  }
  void holds(const std::vector<Slot>& all) const { require(all_below(all, slots), "no such slot"); }

  // Only the process itself moves the time.
  void may_write(const std::vector<Slot>& all) const {
    holds(all);
    require(!std::ranges::count(all, time_slot), "the time cannot be assigned");
  }

  void holds(const Program& program) const {
    require(program.extent() <= slots, "a program is of another graph");
  }
  void holds(const ProgramPtr& program) const {
    require(program != nullptr, "a program is missing");
    holds(*program);
  }
  void holds(const ProgramPtr& program, std::size_t outputs) const {
    holds(program);
    require(program->size() == outputs, "a program has the wrong number of outputs");
  }
  void holds(const Update& update) const {
    may_write(update.targets);
    if (!update.targets.empty()) holds(update.program, update.targets.size());
  }
};

}  // namespace mesocell
