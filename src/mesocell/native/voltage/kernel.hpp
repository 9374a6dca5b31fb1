#pragma once

#include <unordered_map>

#include "maths/batch.hpp"

namespace mesocell {

// A place in the one array that holds all tables. Rows are padded to whole lanes.
using Offset = std::uint32_t;

// A kernel is a program over the rows of a table, whose columns are the copies of one mechanism.
struct Kernel {
  using MachineCode = void (*)(double* memory, const double* shared, std::uint64_t count);

  ProgramPtr program;
  std::vector<Slot> slots;              // those that differ between columns
  std::vector<Offset> inputs, outputs;  // the row of each slot; that of each output
  std::size_t count = 0;
  // It gives the same bits as the interpreter, so it may arrive during a run.
  std::atomic<MachineCode> code{nullptr};
};

using KernelPtr = std::shared_ptr<Kernel>;

// Tables hold the values of one run, and run kernels on them.
class Tables {
 public:
  // `first` is a multiple of the lane count. All is read before anything is written.
  void run(const KernelPtr& kernel, std::size_t first, std::size_t count);
  double* operator[](Offset row) { return memory.data() + row; }

  std::vector<double> memory;
  Workspace workspace;  // what is the same in all columns

 private:
  std::unordered_map<KernelPtr, Batch> batches_;
};

}  // namespace mesocell
