#pragma once

#include "chemistry/switches.hpp"
#include "process/monitor.hpp"
#include "process/random.hpp"

namespace mesocell {

// Runs a model's events, with their triggers, delays, priorities and cascades, as in SBML Level 3,
// section 4.12.
class Events {
 public:
  Events(State& state, Switches& switches, Random& random);

  void reset();
  // Notices changed triggers, and runs all that is due now. True if any event ran.
  bool run_due(Monitor& monitor);
  double next_time() const;

  // These say how many events this object has run, and which one last. They are not saved.
  std::uint64_t executed = 0;
  std::size_t last_executed = 0;

  void archive(Archive& archive) { archive(was_true_, pending_); }

 private:
  // A pending event has been triggered, and waits for its time.
  struct Pending {
    std::size_t event;
    double time;
    std::vector<double> values;

    void archive(Archive& archive) { archive(event, time, values); }
  };

  void check_triggers();
  void evaluate(const EventPlan& event, const Program& program, double* out);
  void evaluate_assignments(Pending& pending);
  std::optional<std::size_t> most_urgent();

  State& state_;
  Switches& switches_;
  Random& random_;
  std::vector<double> triggers_;
  std::vector<char> was_true_;
  std::vector<Pending> pending_;  // in the order of triggering
};

}  // namespace mesocell
