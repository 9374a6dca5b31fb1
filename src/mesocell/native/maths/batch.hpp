#pragma once

#include "linear/lanes.hpp"
#include "maths/program.hpp"

namespace mesocell {

// Runs a program for many elements at once, an instruction at a time, in vector loops.
class Batch {
 public:
  static constexpr std::size_t width = 128;

  // `varying` are the slots that differ between elements. The program must not be hoisted.
  // One that `may_round` divides by a shared value through its reciprocal, unless it compares.
  Batch(const Program& program, std::span<const Slot> varying, bool may_round = false);

  // Takes all other inputs from `workspace`, and computes what depends on those alone.
  void prepare(Workspace& workspace);
  // Input k is either filled in place, or pointed at values that are already in a row.
  double* fill(std::size_t k) { return rows_[k] = &storage_[k * width]; }
  void point(std::size_t k, const double* values) { rows_[k] = const_cast<double*>(values); }

  void run(std::size_t count);
  const double* output(std::size_t i) const { return rows_[outputs_[i]]; }

  // Exponentials of values that vary are then `quick_exp`, and counts must be whole lanes.
  bool has_quick_exp = false;

 private:
  // A shared value is the same in all elements, and is copied along a row.
  struct Shared {
    Slot slot;
    std::uint32_t row;
    bool is_inverted = false;
  };

  std::vector<Program::Instruction> once_, each_;  // on slots; on rows
  std::vector<Shared> shared_;
  std::vector<std::uint32_t> outputs_;
  std::vector<double, AlignedAllocator<double>> storage_;
  std::vector<double*> rows_;
  const Past* past_ = nullptr;
};

}  // namespace mesocell
