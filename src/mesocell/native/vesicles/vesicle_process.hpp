// Vesicles and rafts as a process beside reactions and diffusion, with which it takes turns.
//
// Bodies move at fixed intervals. In between, their rules fire one at a time and in the order of
// time (Anderson 2007, J. Chem. Phys. 127, 214107), while free molecules stand still for one step.
#pragma once

#include "process/monitor.hpp"
#include "vesicles/motion.hpp"
#include "vesicles/propensity_table.hpp"
#include "vesicles/rule_executor.hpp"

namespace mesocell {

// Moves vesicles and rafts and fires their rules, between the steps of `OperatorSplitting`.
class VesicleProcess {
 public:
  // An event is a firing that makes, removes, stops or frees a body.
  struct Event {
    double time;
    Index rule;
    std::uint64_t body;
    Vector position;
  };

  VesicleProcess(Fields& fields, const VesiclePlan& plan);

  // Places the bodies. The fields are filled around them afterwards.
  void reset(RunKey key);
  void archive(Archive& archive);
  // Lists all instances anew, after the fields have been edited or an event has run.
  void refresh();
  // Sees to it that no covered element holds a molecule.
  void evacuate();
  // Where a run to `until` must next pause.
  double next_stop(double until) const;
  // Reacts for one step of diffusion, and then moves if it is time to. Returns the firings.
  std::uint64_t advance(double start, double end, Monitor& monitor);

  BodySet bodies;
  bool keeps_events = false;
  std::vector<Event> events;
  std::vector<char> blocked;  // by rule: whether a new body ever failed to fit

 private:
  // An actor has a clock of its own. It is a rule that acts on faces or, after those, a body.
  struct Actor {
    // It fires when its rate has used up `clock`. Within a step, that is as of the step's end.
    double clock = NAN, rate = 0;
    Random random;
    std::uint32_t version = 0;
  };
  // This is a scheduled firing, which lapses if its actor's version changes.
  struct Due {
    double time;
    Index actor;
    std::uint32_t version;

    bool operator<(const Due& other) const {
      return std::pair(time, actor) > std::pair(other.time, other.actor);
    }
  };

  double next_move() const { return static_cast<double>(moves_ + 1) * plan_.step; }
  void add_actor(Index body);
  void list(Index actor);
  void list_all();
  void schedule(Index actor, double rate, double now, double end);
  void fire(Index actor, double now, double end);
  void find_affected(Index body, const Rule& rule);

  const VesiclePlan& plan_;
  const MembraneAdjacency adjacency_;
  Motion motion_;
  Propensities propensities_;
  PropensityTable table_;
  RuleExecutor executor_;
  std::vector<Index> face_rules_;
  bool any_moves_ = false;
  std::vector<char> is_seen_;  // by rule: whether it changes what neighbours can do

  RunKey key_;
  std::uint64_t moves_ = 0;
  std::vector<Actor> actors_;
  std::vector<Due> due_;  // a heap
  std::vector<Index> affected_;
};

}  // namespace mesocell
