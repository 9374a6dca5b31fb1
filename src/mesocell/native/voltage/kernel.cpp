#include "voltage/kernel.hpp"

#include <algorithm>

namespace mesocell {

void Tables::run(const KernelPtr& pointer, std::size_t first, std::size_t count) {
  const Kernel& kernel = *pointer;
  count = padded(count);
  if (const Kernel::MachineCode code = kernel.code.load(std::memory_order_acquire))
    return code(memory.data() + first, workspace.values.data(), count);

  Batch& batch = batches_.try_emplace(pointer, *kernel.program, kernel.slots).first->second;
  batch.has_quick_exp = true;
  batch.prepare(workspace);
  for (std::size_t at = first; at < first + count; at += Batch::width) {
    const std::size_t width = std::min(Batch::width, first + count - at);
    for (std::size_t k = 0; k < kernel.inputs.size(); ++k)
      std::copy_n(&memory[kernel.inputs[k] + at], width, batch.fill(k));
    batch.run(width);
    for (std::size_t k = 0; k < kernel.outputs.size(); ++k)
      std::copy_n(batch.output(k), width, &memory[kernel.outputs[k] + at]);
  }
  workspace.interpreted += kernel.program->instructions().size() * (4 + count / 2);
}

}  // namespace mesocell
