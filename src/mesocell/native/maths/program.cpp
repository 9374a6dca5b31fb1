#include "maths/program.hpp"

#include <algorithm>

namespace mesocell {
namespace {

template <Op op>
inline void run_group(const double* values, double*& result, const Slot*& operands,
                      std::uint32_t count, const Past* past) {
  constexpr int n = arity(op);
  double* const end = result + count;
  do {
    *result = evaluate<op>(values[operands[0]], n > 1 ? values[operands[1]] : 0,
                           n > 2 ? values[operands[2]] : 0, past);
    operands += n;
  } while (++result != end);
}

}  // namespace

Program::Program(Graph& graph, std::span<const Node> outputs, bool hoist) {
  const std::uint8_t through = hoist ? ~Varies::at_events : 0xff;
  const std::vector<Node> cone = graph.cone(outputs, through);
  const auto position = [&](Node n) { return std::ranges::lower_bound(cone, n) - cone.begin(); };
  const auto computed = [&](Node n) { return arity(graph[n].op) && (graph[n].varies & through); };

  // A task is a node that is to be scheduled, with the number of operands that it waits for.
  struct Task {
    Slot slot = no_slot;
    int waiting = 0;
    std::array<std::uint32_t, 3> operands{};
    // The users of a task form a list that runs through their operands, coded 3 * task + operand.
    std::int64_t first_user = -1;
    std::array<std::int64_t, 3> next_user{};
  };
  std::vector<Task> tasks(cone.size());
  std::array<std::vector<std::uint32_t>, operation_count> ready;
  std::size_t count = 0;
  for (std::uint32_t i = 0; i < cone.size(); ++i) {
    if (!computed(cone[i])) {
      reads_.push_back(tasks[i].slot = graph.place(cone[i]));
      continue;
    }
    ++count;
    const Graph::Entry& entry = graph[cone[i]];
    for (int k = 0; k < arity(entry.op); ++k) {
      tasks[i].operands[k] = static_cast<std::uint32_t>(position(entry.operands[k]));
      if (!computed(entry.operands[k])) continue;
      Task& operand = tasks[tasks[i].operands[k]];
      tasks[i].next_user[k] = operand.first_user;
      operand.first_user = 3 * std::int64_t{i} + k;
      ++tasks[i].waiting;
    }
    if (tasks[i].waiting == 0) ready[static_cast<int>(entry.op)].push_back(i);
  }
  std::ranges::sort(reads_);

  // Always run the kind of operation with the most work ready, until none of it is left.
  Slot next = first_result_ = graph.reserve(count);
  while (next != first_result_ + count) {
    const auto most = std::ranges::max_element(ready, {}, [](auto& queue) { return queue.size(); });
    const Op op = static_cast<Op>(most - ready.begin());
    for (std::size_t j = 0; j < most->size(); ++j) {
      Task& task = tasks[(*most)[j]];
      task.slot = next++;
      for (int k = 0; k < arity(op); ++k) group_operands_.push_back(tasks[task.operands[k]].slot);
      for (auto link = task.first_user; link >= 0; link = tasks[link / 3].next_user[link % 3]) {
        const auto user = static_cast<std::uint32_t>(link / 3);
        if (--tasks[user].waiting == 0)
          ready[static_cast<int>(graph[cone[user]].op)].push_back(user);
      }
    }
    groups_.push_back({op, static_cast<std::uint32_t>(most->size())});
    most->clear();
  }

  instructions_.reserve(count);
  for (std::size_t i = 0; i < cone.size(); ++i) {
    if (!computed(cone[i])) continue;
    Instruction instruction{graph[cone[i]].op, tasks[i].slot, {}};
    for (int k = 0; k < 3; ++k)
      instruction.operands[k] = tasks[tasks[i].operands[k < arity(instruction.op) ? k : 0]].slot;
    instructions_.push_back(instruction);
  }
  for (Node output : outputs) outputs_.push_back(tasks[position(output)].slot);
}

void Program::interpret(Workspace& workspace, double* out) const {
  double* const values = workspace.values.data();
  double* result = values + first_result_;
  const Slot* operands = group_operands_.data();
  for (const Group& group : groups_) {
    switch (group.op) {
#define X(name, n)                                                              \
  case Op::name:                                                                \
    run_group<Op::name>(values, result, operands, group.count, workspace.past); \
    break;
      MESOCELL_OPERATIONS(X)
#undef X
      default:
        break;
    }
  }
  for (Slot slot : outputs_) *out++ = values[slot];
  workspace.interpreted += instructions_.size();
}

}  // namespace mesocell
