// Runs a program again after a few of its inputs have changed, at a cost that depends on what they
// reach and not on the program's length. It gives the same bits as a whole run.
#pragma once

#include <bit>
#include <utility>

#include "maths/program.hpp"

namespace mesocell {

inline bool same_bits(double a, double b) {
  return std::bit_cast<std::uint64_t>(a) == std::bit_cast<std::uint64_t>(b);
}

// Lists, for each slot, the numbers of the things that read it.
class Readers {
 public:
  using Read = std::pair<Slot, std::uint32_t>;

  Readers() = default;
  explicit Readers(std::span<const Read> reads);

  std::span<const std::uint32_t> operator[](Slot slot) const {
    if (slot + std::size_t{1} >= starts_.size()) return {};
    return {readers_.data() + starts_[slot], readers_.data() + starts_[slot + 1]};
  }

 private:
  std::vector<std::uint32_t> starts_, readers_;
};

// Keeps one program's results in a workspace up to date with the inputs that are said to change.
class IncrementalProgram {
 public:
  // A program that is absent has no outputs.
  explicit IncrementalProgram(const Program* program);

  void touch(Slot input) {
    if (!needs_whole_run_ && program_) enqueue_readers(input);
  }
  void touch_all() { needs_whole_run_ = true; }

  // Calls `on_output(i, value)`, in order, for at least the outputs that have changed.
  template <class OnOutput>
  void run(Workspace& workspace, OnOutput on_output) {
    if (!program_) return;
    if (!queue_.empty()) run_instructions(workspace);
    if (needs_whole_run_) {
      run_whole(workspace);
      for (std::size_t i = 0; i < outputs_.size(); ++i) on_output(i, outputs_[i]);
    }
    while (!queue_.empty()) {
      const std::size_t i = pop() - program_->instructions().size();
      on_output(i, workspace.values[program_->outputs()[i]]);
    }
  }

 private:
  void index();
  void enqueue_readers(Slot slot);
  std::uint32_t pop();
  void run_instructions(Workspace& workspace);
  void run_whole(Workspace& workspace);

  const Program* program_;
  // A task is an instruction or an output. The outputs are numbered last.
  Readers readers_;
  std::vector<std::uint32_t> queue_;  // a heap of tasks, with the earliest on top
  std::vector<char> is_queued_;
  std::vector<double> outputs_;
  // A whole run is quicker than taking more tasks than this, one by one.
  std::size_t most_tasks_ = 0, tasks_ = 0;
  bool needs_whole_run_ = true;
};

}  // namespace mesocell
