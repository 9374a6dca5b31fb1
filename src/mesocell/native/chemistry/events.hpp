#pragma once

#include "chemistry/agenda.hpp"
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
  double next_time() const { return agenda_.next_time(); }

  // These say how many events this object has run, and which one last. They are not saved.
  std::uint64_t executed = 0;
  std::size_t last_executed = 0;

  void archive(Archive& archive) { archive(was_true_, agenda_); }

 private:
  void check_triggers();
  void see_trigger(std::size_t i, bool is_true);
  void collect_due();
  void make_due(PendingEvent&& pending);
  void evaluate(const EventPlan& event, const Program& program, double* out);
  void evaluate_assignments(PendingEvent& pending);
  std::optional<PendingEvent> take_most_urgent();

  State& state_;
  Switches& switches_;
  Random& random_;
  std::vector<char> was_true_;
  Agenda agenda_;
  // The events that are due now, with a priority and without, in the order of triggering.
  std::vector<PendingEvent> ranked_, unranked_, arrivals_;
  std::size_t next_unranked_ = 0;
};

}  // namespace mesocell
