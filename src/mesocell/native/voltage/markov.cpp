#include "voltage/markov.hpp"

#include "process/failure.hpp"
#include "stochastic/binomial.hpp"
#include "stochastic/exponential.hpp"

namespace mesocell {
namespace {

constexpr double most_transitions = 1e8;  // of one column in one step, which nothing can interrupt

void move_in_column(const Markov& markov, double* column, Random& random, double time) {
  const auto weight = [&](const Markov::Transition& t) {
    return column[markov.states[t.source]] * t.ways * column[t.chance];
  };
  for (const Markov::Transition& t : markov.transitions) {
    if (!(column[t.chance] >= 0))
      throw Failure{Failure::Reason::bad_transition, time, markov.group};
  }
  double& clock = column[markov.clock];
  for (double left = 1;;) {
    double total = 0;
    for (const Markov::Transition& t : markov.transitions) total += weight(t);
    if (!(total < most_transitions))
      throw Failure{Failure::Reason::bad_transition, time, markov.group};
    if (total * left <= clock) {
      clock -= total * left;
      return;
    }
    left -= clock / total;
    clock = exponential(random);
    double position = random.uniform() * total;
    for (const Markov::Transition& t : markov.transitions) {
      if ((position -= weight(t)) >= 0) continue;
      --column[markov.states[t.source]];
      ++column[markov.states[t.target]];
      break;
    }
  }
}

}  // namespace

void move_channels(const Markov& markov, double* memory, Random& random, double time) {
  for (double* column = memory; column < memory + markov.count; ++column) {
    const double activity = column[markov.activity];
    if (activity >= 0 && activity <= column[markov.clock]) {
      column[markov.clock] -= activity;
    } else {
      move_in_column(markov, column, random, time);
    }
  }
}

void deal_channels(const Markov& markov, double* memory, Random& random, double time) {
  double carry = 0.5;  // the channels lie as evenly as whole ones can
  for (double* column = memory; column < memory + markov.count; ++column) {
    if (!(column[markov.total] >= 0 && column[markov.total] < 1e15))
      throw Failure{Failure::Reason::bad_transition, time, markov.group};
    auto left = static_cast<std::uint64_t>(carry += column[markov.total]);
    carry -= static_cast<double>(left);
    for (std::size_t k = 0; k < markov.states.size(); ++k) {
      double rest = 0;
      for (const Offset share : std::span(markov.shares).subspan(k)) rest += column[share];
      const double chance = left == 0 ? 0 : column[markov.shares[k]] / rest;
      if (!(chance >= 0 && chance <= 1))
        throw Failure{Failure::Reason::bad_transition, time, markov.group};
      const std::uint64_t dealt = binomial(random, left, chance);
      column[markov.states[k]] = static_cast<double>(dealt);
      left -= dealt;
    }
    column[markov.clock] = exponential(random);
  }
}

}  // namespace mesocell
