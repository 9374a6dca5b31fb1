#include "voltage/plan.hpp"

#include <algorithm>

namespace mesocell {
namespace {

using std::ranges::all_of;

struct Check {
  const MembranePlan& plan;

  bool row(std::size_t start, std::size_t count) const {
    return start + count <= plan.memory.size();
  }
  bool rows(const std::vector<Offset>& starts, std::size_t count) const {
    return all_of(starts, [&](Offset start) { return row(start, count); });
  }
  bool kernel(const Kernel& k, std::size_t count) const {
    return rows(k.inputs, padded(count)) && rows(k.outputs, padded(count));
  }

  bool operator()(const KernelPtr& k) const {
    return k && k->count > 0 && kernel(*k, k->count) && k->program->extent() <= plan.image.size();
  }
  bool operator()(const Transfer& t) const { return rows(t.from, 1) && rows(t.to, 1); }
  bool operator()(const Clear& clear) const { return row(clear.row, clear.count); }
  bool operator()(const Draw& draw) const { return row(draw.row, draw.count); }
  bool operator()(const Deliver&) const { return true; }
  bool operator()(const Markov& m) const {
    return rows(m.states, m.count) && rows(m.shares, m.count) &&
           rows({m.activity, m.clock, m.total}, m.count) &&
           (m.shares.empty() || m.shares.size() == m.states.size()) &&
           all_of(m.transitions, [&](const Markov::Transition& t) {
             return std::max(t.source, t.target) < m.states.size() && row(t.chance, m.count);
           });
  }
  bool operator()(const Emit& emit) const {
    return !emit.starts.empty() && row(emit.row, emit.starts.size() - 1) &&
           std::ranges::is_sorted(emit.starts) && emit.starts.back() <= plan.connections.size();
  }
  bool operator()(const std::vector<Task>& tasks) const {
    return all_of(tasks, [&](const Task& task) { return std::visit(*this, task); });
  }
  bool operator()(const Receiver& r) const {
    if (!(*this)(r.kernel)) return false;
    const std::size_t count = r.kernel->count;
    return rows({r.arrived, r.weight}, count) && rows(r.draws, count) &&
           (!r.emit || ((*this)(*r.emit) && r.emit->starts.size() == count + 1));
  }
  bool operator()(const Connection& c) const {
    return c.receiver < plan.receivers.size() &&
           c.column < plan.receivers[c.receiver].kernel->count;
  }
  bool operator()(const CircuitPlan& c) const {
    const std::size_t nodes = c.capacitances.size();
    const std::size_t sites = c.corners.empty() ? nodes : c.corners.size() / 3;
    const auto is_node = [=](std::uint32_t node) { return node < nodes; };
    return all_of(c.links, is_node) && all_of(c.corners, is_node) &&
           rows({c.potential, c.current, c.slope, c.shift}, sites) &&
           all_of(c.bridges, [&](const CircuitPlan::Bridge& b) {
             return std::max(b.site, b.peer) < sites && row(b.slope, 1);
           });
  }
};

}  // namespace

bool is_sound(const MembranePlan& plan, const Reading& r, std::size_t columns) {
  const Check check{plan};
  return (!r.kernel || (r.count > 0 && check.kernel(*r.kernel, r.first + r.count))) &&
         check.rows(r.transfer.from, 1) &&
         all_of(r.transfer.to, [=](Offset column) { return column < columns; });
}

bool is_sound(const MembranePlan& plan, std::size_t columns) {
  const Check check{plan};
  return plan.image.size() > MembranePlan::previous_length && check(plan.circuit) &&
         check(plan.start) && check(plan.before) && check(plan.after) && check(plan.heard) &&
         check(plan.answered) && all_of(plan.receivers, check) && all_of(plan.connections, check) &&
         all_of(plan.readings, [&](const Reading& r) { return is_sound(plan, r, columns); }) &&
         all_of(plan.watches, [&](const auto& w) { return check.row(w.row, w.count); }) &&
         all_of(plan.shared, [&](const auto& pair) {
           return pair.first < plan.image.size() && check.row(pair.second, 1);
         });
}

}  // namespace mesocell
