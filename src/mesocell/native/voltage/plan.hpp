// Electrical cells as the core sees them: tables of values, and the tasks that make up a step.
// The engine decides what each task computes. A plan never changes, so processes may share one.
#pragma once

#include <optional>
#include <variant>

#include "voltage/kernel.hpp"

namespace mesocell {

// This task carries values between tables.
struct Transfer {
  std::vector<Offset> from, to;
  std::vector<double> weights;  // empty if all are one
  bool adds;
  bool is_run = false;  // both lists count up by one, and there are no weights
};

// This task sets a row to zero.
struct Clear {
  Offset row;
  std::size_t count;
};

// This task fills a row with uniform random numbers.
struct Draw {
  Offset row;
  std::size_t count;
};

// This task moves populations of channels, which have in each column a whole number for each state.
struct Markov {
  // A transition leads from one state of a channel to another, in so many `ways`.
  struct Transition {
    std::uint32_t source, target;
    Offset chance;  // the row of a rate times the length of the step
    double ways;
  };

  std::size_t group, count;
  std::vector<Offset> states;
  std::vector<Transition> transitions;
  Offset activity;  // the transitions that are expected in the step, were nothing to change
  Offset clock;     // how much activity is left until the next transition
  // Given these, it deals out `total` channels to the states, in place of moving them.
  std::vector<Offset> shares;
  Offset total;
};

// This task sends the spikes whose times are in a row, where a negative number is none.
struct Emit {
  Offset row;
  std::vector<std::uint32_t> starts;  // of each column's connections
};

// This task hands over the spikes that are due.
struct Deliver {};

using Task = std::variant<KernelPtr, Transfer, Clear, Draw, Markov, Emit, Deliver>;

// A connection takes a spike to one column of a receiver, after a `delay` in seconds.
struct Connection {
  std::uint32_t receiver, column;
  double weight, delay;
};

// A receiver is a mechanism's response to a spike, with the rows through which it is told of one.
struct Receiver {
  KernelPtr kernel;
  Offset arrived, weight;
  std::vector<Offset> draws;
  std::optional<Emit> emit;  // if it may pass a spike on
};

// A circuit plan holds nodes that are joined by conductances. Currents enter at sites, which are
// the nodes of a cable or the triangles of a mesh.
struct CircuitPlan {
  // A bridge says that the current of a site also changes with the potential of another, as through
  // a gap junction.
  struct Bridge {
    std::uint32_t site, peer;
    Offset slope;
  };

  std::vector<double> capacitances, potentials;  // by node, in farads and volts
  std::vector<std::uint32_t> links;              // in pairs
  std::vector<double> conductances;              // by link, in siemens
  std::vector<std::uint32_t> corners;  // three nodes for each site; empty if sites are nodes
  std::vector<Bridge> bridges;
  // These rows are by site, in volts, amperes, siemens and volts. `shift` is how far the potential
  // was from its start, on average over the step.
  Offset potential, current, slope, shift;
};

// A reading runs a kernel on some columns, and adds what it finds to a row of the result.
struct Reading {
  KernelPtr kernel;  // may be absent
  std::size_t first, count;
  Transfer transfer;
};

// A membrane plan holds the first values of the tables, the circuit, and the tasks of each phase of
// a step.
struct MembranePlan {
  // The slots that every kernel may read. They are in seconds.
  static constexpr Slot time = 0, length = 1, previous_length = 2;
  // A watch is a row of one group of mechanisms, which must hold numbers.
  struct Watch {
    std::size_t group;
    Offset row;
    std::size_t count;
  };

  std::vector<double> memory, image;
  CircuitPlan circuit;
  std::vector<Task> start;
  std::vector<Task> before, after;              // the potential is found
  std::vector<Task> heard;                      // whenever values have come in from another process
  std::vector<Task> answered;                   // once that process has taken its step
  std::vector<std::pair<Slot, Offset>> shared;  // such values that are the same in all columns
  std::vector<Connection> connections;
  std::vector<Receiver> receivers;
  std::vector<Reading> readings;
  std::vector<Watch> watches;  // the rows in which to look for the cause of a failure
};

}  // namespace mesocell
