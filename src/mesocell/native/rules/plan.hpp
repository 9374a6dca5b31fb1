// The rules of a model as the simulator sees them, with the slots that tie them to its maths.
#pragma once

#include <optional>

#include "maths/program.hpp"
#include "process/failure.hpp"
#include "rules/grammar.hpp"

namespace mesocell::rules {

// A channel is a rule with one rate, which is for each embedding.
struct Channel {
  Word rule;
  Reach reach;
  ProgramPtr rate;  // absent if it changes only at events
  bool varies;      // whether it moves between firings
};

// A request is a rule that is applied on demand, as many times as a slot says.
struct Request {
  Slot slot;
  Word rule;
};

// A tally is a slot that holds the number of a pattern's embeddings, over `symmetries`.
struct Tally {
  Word pattern;
  Slot slot;
  Word symmetries;
};

// A stock is the tally of a whole complex. Giving its slot a value makes or deletes the difference.
struct Stock {
  Tally tally;
  Word make, remove;  // rules
};

// A report says what is put on record when a slot is assigned.
struct Report {
  Slot slot;
  ProgramPtr numbers;
  bool lists_complexes;
};

// A rule plan holds a grammar with its rates, and all that the rest of the model asks of it.
struct RulePlan {
  Grammar grammar;
  std::vector<Update> tokens;  // by rule
  std::vector<Channel> channels;
  ProgramPtr rates;  // by channel
  std::vector<Tally> tallies;
  std::vector<Stock> stocks;
  std::vector<Request> requests;
  std::vector<Report> reports;
  std::optional<Slot> firings;
  std::optional<Slot> halt;  // nothing fires once this is not zero
};

// A rule failure is thrown when a run of rules cannot go on.
struct RuleFailure : Failure {
  enum class Cause {
    bad_rate,          // index: rule; value: the rate
    bad_number,        // index: rule; value: how many times it was to be applied
    bad_token,         // index: rule
    counter_overflow,  // index: rule; value: the port
    too_many_agents,   // index: rule
    endless,           // index: rule
    too_many_firings,  // index: rule; value: how many would be needed
    too_many_reports,
  };

  RuleFailure(Cause cause, double time, std::size_t index = 0, double value = NAN)
      : Failure{Reason::bad_propensity, time, index, value}, cause(cause) {}
  Cause cause;
};

}  // namespace mesocell::rules
