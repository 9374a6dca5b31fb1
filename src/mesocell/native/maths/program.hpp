// A flat program over an array of values, and its interpreter.
#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

#include "maths/graph.hpp"

namespace mesocell {

// A workspace is the memory that programs work on. Each thread has its own.
struct Workspace {
  std::vector<double> values;
  const Past* past = nullptr;
  std::uint64_t interpreted = 0;  // instructions so far: the work that decides the tier
};

// A program computes some nodes of a graph, in the interpreter or as machine code.
class Program {
 public:
  // An instruction applies one operation to the values in some slots.
  struct Instruction {
    Op op;
    Slot result;
    std::array<Slot, 3> operands;
  };
  using MachineCode = void (*)(double* values, double* out, const Past* past);

  // With `hoist`, whatever changes only at events is left to the graph's hoisted nodes, which
  // the caller must keep up to date.
  Program(Graph& graph, std::span<const Node> outputs, bool hoist);

  void run(Workspace& workspace, double* out) const {
    if (const MachineCode code = code_.load(std::memory_order_acquire)) {
      code(workspace.values.data(), out, workspace.past);
    } else {
      interpret(workspace, out);
    }
  }
  // Runs it so that the result of every instruction is left in its slot.
  void interpret(Workspace& workspace, double* out) const;
  // Runs a program with one output, and returns that.
  double value(Workspace& workspace) const {
    double out;
    run(workspace, &out);
    return out;
  }

  // Machine code gives the same bits as the interpreter, so it may arrive during a run.
  void install(MachineCode code) { code_.store(code, std::memory_order_release); }

  const std::vector<Instruction>& instructions() const { return instructions_; }
  const std::vector<Slot>& outputs() const { return outputs_; }
  const std::vector<Slot>& reads() const { return reads_; }  // sorted
  std::size_t size() const { return outputs_.size(); }
  // How many values a workspace needs for it.
  std::size_t extent() const { return first_result_ + instructions_.size(); }

 private:
  // A group is a run of instructions of one kind with consecutive results: one dispatch serves them
  // all.
  struct Group {
    Op op;
    std::uint32_t count;
  };

  std::vector<Instruction> instructions_;  // in the graph's order
  std::vector<Group> groups_;
  std::vector<Slot> group_operands_;
  Slot first_result_;
  std::vector<Slot> outputs_, reads_;
  std::atomic<MachineCode> code_{nullptr};
};

using ProgramPtr = std::shared_ptr<Program>;

// An update is a program whose outputs replace values, all at once.
struct Update {
  ProgramPtr program;
  std::vector<Slot> targets;

  void apply(Workspace& workspace, std::vector<double>& scratch) const {
    if (targets.empty()) return;
    if (scratch.size() < targets.size()) scratch.resize(targets.size());
    program->run(workspace, scratch.data());
    for (std::size_t i = 0; i < targets.size(); ++i) workspace.values[targets[i]] = scratch[i];
  }
};

}  // namespace mesocell
