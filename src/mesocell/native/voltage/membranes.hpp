#pragma once

#include "process/random.hpp"
#include "voltage/circuit.hpp"

namespace mesocell {

// Advances the membranes of electrical cells a step at a time: their mechanisms, potential and
// spikes.
class Membranes {
 public:
  // Times are given in units of so many `seconds`, and `step` is the usual length of one.
  Membranes(std::shared_ptr<const MembranePlan> plan, double seconds, double step);
  // Makes more membranes for the same plan. They need a reset.
  Membranes sibling() const;

  // Between these two, values from other processes may be put in the tables.
  void reset(RunKey key);
  void start();
  void step(double from, double length);
  // Takes in such values. `has_stepped` says that they are the outcome of a step.
  void hear(bool has_stepped);
  // Throws Failure if any state is not a number.
  void check(double time) { look_for_faults(time, false); }

  void sample(double* row);
  void read(const Reading& reading, double* row);
  void archive(Archive& archive);
  const MembranePlan& plan() const { return *plan_; }
  std::uint64_t factorisations() const { return circuit_.factorisations; }

  Tables tables;

 private:
  // A spike is on its way along a connection, and arrives at `time`, in seconds.
  struct Spike {
    double time;
    std::uint64_t connection;
    auto operator<=>(const Spike&) const = default;
  };

  Membranes(std::shared_ptr<const MembranePlan> plan, double seconds, double step,
            std::unique_ptr<Conduction> conduction);

  void run(const std::vector<Task>& tasks);
  void run(const KernelPtr& kernel) { tables.run(kernel, 0, kernel->count); }
  void run(const Transfer& transfer);
  void run(const Clear& clear);
  void run(const Draw& draw);
  void run(const Markov& markov);
  void run(const Emit& emit);
  void run(const Deliver&);
  void send(const Emit& emit, std::size_t column);
  void look_for_faults(double time, bool has_failed);
  double& shared(Slot slot) { return tables.workspace.values[slot]; }

  std::shared_ptr<const MembranePlan> plan_;
  double seconds_, step_;
  Circuit circuit_;
  Random random_;
  std::vector<Spike> spikes_;  // a heap, with the earliest on top
};

}  // namespace mesocell
