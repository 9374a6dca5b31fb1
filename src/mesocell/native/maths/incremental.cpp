#include "maths/incremental.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

namespace mesocell {
namespace {

// A task from the queue costs about as much as this many instructions of a whole run.
constexpr std::size_t cost_of_a_task = 16;

}  // namespace

Readers::Readers(std::span<const Read> reads) : readers_(reads.size()) {
  if (reads.empty()) return;
  starts_.resize(std::ranges::max(reads).first + std::size_t{2});
  for (const auto& [slot, reader] : reads) ++starts_[slot];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  for (const auto& [slot, reader] : reads) readers_[--starts_[slot]] = reader;
}

IncrementalProgram::IncrementalProgram(const Program* program) : program_(program) {
  if (program && program->size() == 0) program_ = nullptr;
  if (!program_) return;
  outputs_.resize(program->size());
  most_tasks_ = (program->instructions().size() + program->size()) / cost_of_a_task;
}

// This waits for the first change, which most models never make.
void IncrementalProgram::index() {
  std::vector<Readers::Read> reads;
  std::uint32_t task = 0;
  for (const Program::Instruction& instruction : program_->instructions()) {
    for (int k = 0; k < arity(instruction.op); ++k)
      reads.emplace_back(instruction.operands[k], task);
    ++task;
  }
  for (Slot slot : program_->outputs()) reads.emplace_back(slot, task++);
  readers_ = Readers(reads);
  is_queued_.resize(task);
  queue_.reserve(most_tasks_);
}

void IncrementalProgram::enqueue_readers(Slot slot) {
  if (is_queued_.empty()) index();
  for (const std::uint32_t task : readers_[slot]) {
    if (is_queued_[task]) continue;
    if (++tasks_ > most_tasks_) return touch_all();
    is_queued_[task] = true;
    queue_.push_back(task);
    std::ranges::push_heap(queue_, std::greater());
  }
}

std::uint32_t IncrementalProgram::pop() {
  std::ranges::pop_heap(queue_, std::greater());
  const std::uint32_t task = queue_.back();
  queue_.pop_back();
  is_queued_[task] = false;
  return task;
}

void IncrementalProgram::run_instructions(Workspace& workspace) {
  const std::vector<Program::Instruction>& instructions = program_->instructions();
  std::vector<double>& x = workspace.values;
  while (!needs_whole_run_ && !queue_.empty() && queue_.front() < instructions.size()) {
    const auto& [op, result, in] = instructions[pop()];
    const double value = scalar_function(op)(x[in[0]], x[in[1]], x[in[2]], workspace.past);
    if (!same_bits(std::exchange(x[result], value), value)) touch(result);
  }
  tasks_ = 0;
}

void IncrementalProgram::run_whole(Workspace& workspace) {
  for (const std::uint32_t task : queue_) is_queued_[task] = false;
  queue_.clear();
  tasks_ = 0;
  needs_whole_run_ = false;
  // Machine code would not leave the result of each instruction in its slot.
  program_->interpret(workspace, outputs_.data());
}

}  // namespace mesocell
