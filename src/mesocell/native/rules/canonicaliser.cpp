#include "rules/canonicaliser.hpp"

#include <algorithm>

namespace mesocell::rules {
namespace {

// Trying every root of a vast and regular complex would take hours. Beyond this many steps only
// one is tried, and two such complexes that are equal may then be listed apart.
constexpr std::size_t most_steps = 4'000'000;

}  // namespace

// Sites are ordered, so a walk from a given root numbers the agents in one way only.
void Canonicaliser::describe(const Mixture& mixture, Agent root, Form& form) {
  const Signature& signature = mixture.signature;
  for (Agent agent : order_) numbers_[agent] = 0;
  order_.assign(1, root);
  numbers_[root] = 1;
  form.clear();
  for (std::size_t i = 0; i < order_.size(); ++i) {
    const Word* const record = mixture[order_[i]];
    form.push_back(signature.type.get(record));
    const Type& type = signature.types[form.back()];
    for (Word p = type.first_port; p < type.end_port; ++p) {
      const Port& port = signature.ports[p];
      const Agent partner = port.bond.get(record) ? record[port.link] : 0;
      if (partner && !numbers_[partner]) {
        order_.push_back(partner);
        numbers_[partner] = static_cast<Word>(order_.size());
      }
      form.insert(form.end(),
                  {port.state.get(record), numbers_[partner], partner ? port.other(record) : 0});
    }
  }
}

// The least description from a root of the rarest kind.
const Form& Canonicaliser::canonical(const Mixture& mixture, Agent member) {
  order_.clear();
  describe(mixture, member, best_);
  if (order_.size() == 1) return best_;
  const auto kind = [&](Agent agent) { return mixture[agent][0]; };
  candidates_ = order_;
  std::ranges::sort(candidates_, {}, kind);
  std::span<const Agent> rarest = candidates_;
  for (auto first = candidates_.begin(); first != candidates_.end();) {
    const auto last = std::ranges::upper_bound(candidates_, kind(*first), {}, kind);
    if (last - first < std::ssize(rarest)) rarest = {first, last};
    first = last;
  }
  if (rarest.size() * order_.size() > most_steps) return best_;
  describe(mixture, rarest[0], best_);
  for (Agent root : rarest.subspan(1)) {
    describe(mixture, root, trial_);
    if (trial_ < best_) best_.swap(trial_);
  }
  return best_;
}

Population population_of(const Mixture& mixture) {
  Population population;
  Canonicaliser().for_each_complex(mixture,
                                   [&](const Form& form, std::size_t) { ++population[form]; });
  return population;
}

void build(Mixture& mixture, const Form& form, std::vector<Agent>& agents) {
  const Signature& signature = mixture.signature;
  const std::size_t first = agents.size();
  for (const Word* next = form.data(); next < form.data() + form.size();) {
    const Type& type = signature.types[*next];
    const Agent agent = agents.emplace_back(mixture.create(*next++));
    for (Word port = type.first_port; port < type.end_port; ++port, next += 3) {
      signature.ports[port].state.put(mixture[agent], next[0]);
      if (next[1] > 0 && first + next[1] <= agents.size())
        mixture.bind(agent, port, agents[first + next[1] - 1], next[2]);
    }
  }
}

}  // namespace mesocell::rules
