#pragma once

#include "rules/mixture.hpp"

namespace mesocell::rules {

// Roots are a set of agents with constant-time insertion, removal and random choice. Each member
// keeps its place in the set, counted from one, in a word of its own record.
struct Roots {
  std::vector<Agent> agents;

  void add(Mixture& mixture, Agent agent, Word word) {
    if (agents.size() == agents.capacity()) reserve_for_random_access(agents, agents.size() + 2);
    agents.push_back(agent);
    mixture[agent][word] = static_cast<Word>(agents.size());
  }
  void remove(Mixture& mixture, Agent agent, Word word) {
    const Word place = mixture[agent][word];
    mixture[agents[place - 1] = agents.back()][word] = place;
    mixture[agent][word] = 0;
    agents.pop_back();
  }
  std::size_t size() const { return agents.size(); }
  void archive(Archive& archive) { archive(agents); }
};

}  // namespace mesocell::rules
