#include "checks/checks.hpp"
#include "linear/lanes.hpp"

namespace mesocell {
namespace {

// Checks that each task of a membrane plan stays within the tables.
struct MembraneCheck {
  const MembranePlan& plan;
  Extent extent;

  void row(std::size_t start, std::size_t count) const {
    require(count <= plan.memory.size() && start <= plan.memory.size() - count,
            "a row lies outside the tables");
  }

  void rows(const std::vector<Offset>& starts, std::size_t count) const {
    row(0, count);
    for (const Offset start : starts) row(start, count);
  }

  // Checks a kernel for its columns from `first` on.
  void kernel(const KernelPtr& kernel, std::size_t first, std::size_t count) const {
    require(count > 0 && first % lane_count == 0, "a kernel needs some columns, in whole lanes");
    extent.holds(kernel->program);
    row(first, count);
    rows(kernel->inputs, first + padded(count));
    rows(kernel->outputs, first + padded(count));
  }

  void operator()(const KernelPtr& k) const {
    require(k != nullptr, "a kernel is missing");
    kernel(k, 0, k->count);
  }

  void operator()(const Transfer& transfer) const {
    rows(transfer.from, 1);
    rows(transfer.to, 1);
  }
  void operator()(const Clear& clear) const { row(clear.row, clear.count); }
  void operator()(const Draw& draw) const { row(draw.row, draw.count); }
  void operator()(const Deliver&) const {}

  void operator()(const Markov& m) const {
    rows(m.states, m.count);
    rows(m.shares, m.count);
    rows({m.activity, m.clock, m.total}, m.count);
    require(m.shares.empty() || m.shares.size() == m.states.size(), "each state needs a share");
    for (const Markov::Transition& t : m.transitions) {
      require(std::max(t.source, t.target) < m.states.size(), "no such state");
      row(t.chance, m.count);
    }
  }

  void operator()(const Emit& emit) const {
    require(!emit.starts.empty() && std::ranges::is_sorted(emit.starts) &&
                emit.starts.back() <= plan.connections.size(),
            "no such connection");
    row(emit.row, emit.starts.size() - 1);
  }

  void operator()(const Receiver& receiver) const {
    (*this)(receiver.kernel);
    const std::size_t count = receiver.kernel->count;
    rows({receiver.arrived, receiver.weight}, count);
    rows(receiver.draws, count);
    if (!receiver.emit) return;
    (*this)(*receiver.emit);
    require(receiver.emit->starts.size() == count + 1, "each receiver needs its connections");
  }

  void operator()(const CircuitPlan& c) const {
    const std::size_t nodes = c.capacitances.size();
    const std::size_t sites = c.corners.empty() ? nodes : c.corners.size() / 3;
    require(all_below(c.links, nodes) && all_below(c.corners, nodes), "no such node");
    rows({c.potential, c.current, c.slope, c.shift}, sites);
    for (const auto& [site, peer, slope] : c.bridges) {
      require(std::max(site, peer) < sites, "no such site");
      row(slope, 1);
    }
  }
};

}  // namespace

void check(const Reading& reading, const MembranePlan& plan, Extent extent, std::size_t columns) {
  const MembraneCheck checks{plan, extent};
  if (reading.kernel) checks.kernel(reading.kernel, reading.first, reading.count);
  checks.rows(reading.transfer.from, 1);
  require(all_below(reading.transfer.to, columns), "no such column");
}

Digest check(const MembranePlan& plan, std::size_t columns) {
  const Extent extent{plan.image.size()};
  const MembraneCheck checks{plan, extent};
  extent.holds(MembranePlan::previous_length);
  checks(plan.circuit);
  for (const auto* tasks : {&plan.start, &plan.before, &plan.after, &plan.heard, &plan.answered})
    for (const Task& task : *tasks) std::visit(checks, task);
  for (const Receiver& receiver : plan.receivers) checks(receiver);
  for (const Connection& c : plan.connections) {
    require(
        c.receiver < plan.receivers.size() && c.column < plan.receivers[c.receiver].kernel->count,
        "no such receiver");
  }
  for (const Reading& reading : plan.readings) check(reading, plan, extent, columns);
  for (const MembranePlan::Watch& watch : plan.watches) checks.row(watch.row, watch.count);
  for (const auto& [slot, row] : plan.shared) {
    extent.holds(slot);
    checks.row(row, 1);
  }

  Digest shape;
  shape.add(plan.memory.size(), plan.circuit.capacitances.size(), plan.connections.size());
  return shape;
}

}  // namespace mesocell
