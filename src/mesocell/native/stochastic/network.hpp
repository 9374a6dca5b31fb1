// The reactions that fire one at a time, laid out for the event loop.
#pragma once

#include <span>

#include "maths/program.hpp"

namespace mesocell {

// A channel is one direction of one reaction.
struct ChannelPlan {
  enum class Kind {
    product,  // its rate constant * x[first] * (x[second] - offset): mass action up to order two
    formula,  // a program that changes only when something fires
    varying,  // a program that also changes in between, with time or integrated variables
  };
  Kind kind = Kind::product;
  Slot first = 0, second = 0;
  double offset = 0;
  ProgramPtr propensity;

  std::vector<Slot> targets;
  std::vector<double> molecules;  // in one unit of each target: 1 for a count
  std::vector<double> changes;    // in molecules
  ProgramPtr changing_changes;    // replaces `changes` where rules set the stoichiometry
};

// A product is the propensity of a channel of mass action.
struct Product {
  double constant, offset;
  Slot first, second;

  double operator()(const double* x) const { return constant * x[first] * (x[second] - offset); }
};

// What a change in a count means for the rest of the model.
enum class Effect : std::uint8_t { none, check_switches, interrupt };

// A jump plan holds the channels of a well-mixed model, and says which counts the rest of it reads.
struct JumpPlan {
  std::vector<ChannelPlan> channels;
  ProgramPtr rate_constants;  // by channel
  std::vector<Slot> counts;
  // A change to one of these may flip a switch; to one of those, it bends the integrated path.
  std::vector<Slot> watched, interrupting;

  std::vector<Effect> effects(std::size_t slots) const {
    std::vector<Effect> by_slot(slots, Effect::none);
    for (Slot slot : watched) by_slot[slot] = Effect::check_switches;
    for (Slot slot : interrupting) by_slot[slot] = Effect::interrupt;
    return by_slot;
  }
};

// A network holds the changes and the dependency graph of all channels, in flat arrays.
class Network {
 public:
  // A range is a run of positions in one of the arrays.
  struct Range {
    std::uint32_t begin = 0, end = 0;
  };
  // A change is what a firing adds to one slot.
  struct Change {
    Slot slot;
    double amount;
  };
  // A channel holds what the loop needs to fire it, in one cache line.
  struct alignas(64) Channel {
    Change first_change{};  // also here, where it is at hand sooner
    Range changes, dependents;
    Range hubs;  // more lists of dependents, shared with other channels
    Effect effect = Effect::none;
    bool plain = true;   // can always fire when picked, with fixed changes
    bool simple = true;  // plain, with no effect, and only built-in products depend on it
  };

  Network(const JumpPlan& plan, std::size_t slots);

  template <class T>
  static std::span<const T> slice(const std::vector<T>& all, Range range) {
    return {all.data() + range.begin, all.data() + range.end};
  }

  std::vector<Channel> channels;
  std::vector<Change> changes;
  std::vector<std::uint32_t> dependents;  // channels whose propensity a firing changes
  std::vector<Range> hubs;
  std::vector<std::uint32_t> varying;
};

}  // namespace mesocell
