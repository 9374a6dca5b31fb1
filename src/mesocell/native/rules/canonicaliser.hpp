// Complexes as values: two have the same form exactly if they are the same species.
#pragma once

#include <map>

#include "rules/mixture.hpp"

namespace mesocell::rules {

// A form lists for each agent its type, and then for each site its state, its partner's number
// (from one, or zero if it is free) and the partner's port.
using Form = std::vector<Word>;
using Population = std::map<Form, std::uint64_t>;

// Finds the canonical form of each complex in a mixture.
class Canonicaliser {
 public:
  // Calls `found` with the form and the number of agents of each complex.
  template <class Found>
  void for_each_complex(const Mixture& mixture, Found found) {
    numbers_.assign(mixture.extent(), 0);
    mixture.for_each([&](Agent agent) {
      if (numbers_[agent]) return;
      const Form& form = canonical(mixture, agent);
      found(form, order_.size());
    });
  }

 private:
  const Form& canonical(const Mixture& mixture, Agent member);
  void describe(const Mixture& mixture, Agent root, Form& form);

  std::vector<Word> numbers_;  // by agent
  std::vector<Agent> order_, candidates_;
  Form best_, trial_;
};

Population population_of(const Mixture& mixture);
// Adds a complex to the mixture, and its agents to `agents`.
void build(Mixture& mixture, const Form& form, std::vector<Agent>& agents);

}  // namespace mesocell::rules
