#pragma once

#include "maths/batch.hpp"
#include "space/common/fields.hpp"

namespace mesocell {

inline std::vector<Slot> slots_of(std::span<const Binding> bindings) {
  std::vector<Slot> slots;
  for (const Binding& binding : bindings) slots.push_back(binding.slot);
  return slots;
}

// A sweep runs a local program over the elements of a space, a batch at a time.
class Sweep {
 public:
  // A sweep is valid until the fields are edited.
  Sweep(const Fields& fields, Index space, const Program& program)
      : bindings_(fields.bindings(space, program)), batch_(program, slots_of(bindings_)) {}

  void prepare(Workspace& workspace) { batch_.prepare(workspace); }

  // Calls `use(first, count)` whenever `output` holds the results for `count` more elements.
  template <class Use>
  void run(std::span<const View> views, std::size_t begin, std::size_t end, Use use) {
    for (; begin < end; begin += Batch::width) {
      const std::size_t count = std::min(Batch::width, end - begin);
      load(views, begin, count);
      batch_.run(count);
      use(begin, count);
    }
  }
  const double* output(std::size_t i) const { return batch_.output(i); }

 private:
  void load(std::span<const View> views, std::size_t first, std::size_t count);

  std::vector<Binding> bindings_;
  Batch batch_;
};

}  // namespace mesocell
