// Runs a program on ranges of its inputs, to bound its outputs over a stretch of time.
//
// The bounds may be too wide but, rounding aside, never too narrow. Where a function is
// undefined on part of a range, the rest is bounded.
#pragma once

#include <vector>

#include "maths/program.hpp"

namespace mesocell {

inline constexpr Interval everything{-INFINITY, INFINITY};

// Holds an interval for each slot, and runs programs on them.
class IntervalWorkspace {
 public:
  // Gives every slot that `program` reads its present value. Widen some, then `run`.
  void load(const Program& program, const Workspace& workspace) {
    if (ranges_.size() < workspace.values.size()) ranges_.resize(workspace.values.size());
    for (Slot slot : program.reads())
      ranges_[slot] = {workspace.values[slot], workspace.values[slot]};
  }
  Interval& operator[](Slot slot) { return ranges_[slot]; }
  // The outputs are then at the program's output slots.
  void run(const Program& program, const Past* past);

 private:
  std::vector<Interval> ranges_;
};

}  // namespace mesocell
