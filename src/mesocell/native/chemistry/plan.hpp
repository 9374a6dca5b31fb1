// A well-mixed model as the core sees it: programs, and the slots that they read and write.
//
// Slot 0 is the time and the integrated variables follow it. A plan never changes, so any
// number of processes may share one.
#pragma once

#include <optional>

#include "linear/pattern.hpp"
#include "maths/program.hpp"
#include "stochastic/network.hpp"

namespace mesocell {

inline constexpr Slot time_slot = 0, first_state_slot = 1;

// Derivatives are a sparse Jacobian: a program with an output for each entry of a pattern.
struct Derivatives {
  ProgramPtr program;
  Pattern pattern;
};

// An algebraic plan holds equations 0 = g, each matched to an unknown.
struct AlgebraicPlan {
  ProgramPtr residuals;
  Derivatives jacobian;
  ProgramPtr scales;  // of the numbers from which each unknown is found
  std::vector<Slot> unknowns;
  // The last unknowns are extents of fast reactions, whose residuals are their rates.
  std::size_t extents = 0;
  ProgramPtr divisors;        // that depend on the unknowns: other roots lie beyond their zeros
  ProgramPtr amounts;         // of the species that fast reactions change
  Derivatives stoichiometry;  // of those amounts, by the unknowns
};

// A landmark plan holds functions of the state that tell where the rates may change abruptly.
struct LandmarkPlan {
  enum class Kind {
    sign,     // where it is zero
    phase,    // at each quarter of a turn
    divisor,  // where it is zero, if its quotient has a pole there
  };

  ProgramPtr levels;
  ProgramPtr quotients;  // for each divisor, with a zero for each of the others
  std::vector<Kind> kinds;
  // Whether any formula divides by the state or takes its logarithm, with or without a landmark.
  bool has_quotients = false;
};

// A switch is a step function whose value is held in a slot, its lock, so that the integrator sees
// smooth equations.
struct Switch {
  enum class Kind {
    step,      // a comparison or a floor
    sign,      // of a difference that is tested for equality: it must pass through zero
    landmark,  // feeds nothing, but marks a time that the integrator must visit
    echo,      // the epoch of a delayed value
  };
  Kind kind = Kind::step;
  Slot lock = 0;
  // A comparison that chatters is given a width, across which it blends its two sides.
  std::optional<Slot> width;
  ProgramPtr gap;  // the difference compared, if it can have a width
};

// A group holds the switches whose values one program computes.
struct SwitchGroup {
  ProgramPtr program;                 // what the locks should be
  std::vector<std::size_t> switches;  // by output
  bool moves_between_firings = true;  // false if it reads only counts
};

// An event plan holds the programs and options of one event.
struct EventPlan {
  ProgramPtr delay, priority;  // either may be absent
  ProgramPtr values;           // of the assignments, which `assign` reads from `arguments`
  std::vector<Slot> arguments;
  Update assign;
  std::vector<Slot> draws;  // uniform numbers, which are drawn anew for each evaluation
  bool persistent = true, initially_true = true, values_from_trigger_time = true;
};

// A history plan says which values `delay` reads, and how far back.
struct HistoryPlan {
  std::vector<Slot> channels;  // the values that are recorded
  ProgramPtr lags;             // how far back each lookup reaches
  std::vector<Slot> varying;   // inputs of `lags` that can change during a run
};

// A plan holds all the programs of a model's well-mixed part. `image` is the first value of each
// slot.
struct Plan {
  std::vector<double> image;
  std::size_t states = 0;
  Update guesses;  // for the algebraic unknowns, which `initial` may read once they are solved
  std::vector<Slot> initial_draws;
  Update initial, hoisted;
  Update rebase;  // folds the extents of fast reactions into the amounts

  ProgramPtr rates, units;
  Derivatives jacobian;  // of rates and residuals, by states and unknowns
  std::optional<AlgebraicPlan> algebraic, initial_algebraic;

  std::vector<Switch> switches;
  std::vector<SwitchGroup> timed;  // known in advance
  SwitchGroup watched;             // found after each step
  LandmarkPlan landmarks;

  ProgramPtr triggers;
  bool triggers_are_discrete = false;  // they read only locks and values that change at events
  std::vector<EventPlan> events;
  std::optional<HistoryPlan> history;
  std::optional<JumpPlan> jumps;

  ProgramPtr outputs;
};

}  // namespace mesocell
