// Electrical cells as the core sees them: tables of values, and the tasks that make up a step.
// The engine decides what each task computes. A plan never changes, so processes may share one.
#pragma once

#include <optional>
#include <variant>

#include "voltage/kernel.hpp"

namespace mesocell {

// Carries values between tables.
struct Transfer {
  std::vector<Offset> from, to;
  std::vector<double> weights;  // empty if all are one
  bool adds;
  bool is_run = false;  // both lists count up by one, and there are no weights
};

struct Clear {
  Offset row;
  std::size_t count;
};

// Fills a row with uniform random numbers.
struct Draw {
  Offset row;
  std::size_t count;
};

// Populations of channels: in each column, a whole number for each state.
struct Markov {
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

// Sends the spikes whose times are in a row, where a negative number is none.
struct Emit {
  Offset row;
  std::vector<std::uint32_t> starts;  // of each column's connections
};

// Hands over the spikes that are due.
struct Deliver {};

using Task = std::variant<KernelPtr, Transfer, Clear, Draw, Markov, Emit, Deliver>;

struct Connection {
  std::uint32_t receiver, column;
  double weight, delay;
};

struct Receiver {
  KernelPtr kernel;
  Offset arrived, weight;
  std::vector<Offset> draws;
  std::optional<Emit> emit;  // if it may pass a spike on
};

// Nodes joined by conductances. Currents enter at sites, which are the nodes of a cable or the
// triangles of a mesh.
struct CircuitPlan {
  // The current of a site also changes with the potential of another.
  struct Bridge {
    std::uint32_t site, peer;
    Offset slope;
  };

  std::vector<double> capacitances, potentials;  // by node
  std::vector<std::uint32_t> links;              // in pairs
  std::vector<double> conductances;
  std::vector<std::uint32_t> corners;  // three nodes for each site; empty if sites are nodes
  std::vector<Bridge> bridges;
  // Rows by site. `shift` is how far the potential was from its start, on average over the step.
  Offset potential, current, slope, shift;
};

// Runs a kernel on some columns, and adds what it finds to a row of the result.
struct Reading {
  KernelPtr kernel;  // may be absent
  std::size_t first, count;
  Transfer transfer;
};

struct MembranePlan {
  // The slots that every kernel may read. They are in seconds.
  static constexpr Slot time = 0, length = 1, previous_length = 2;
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
