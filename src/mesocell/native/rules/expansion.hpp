#pragma once

#include "process/monitor.hpp"
#include "rules/canonicaliser.hpp"

namespace mesocell::rules {

// An expansion holds the species that rules can reach from their seeds, and the reactions between
// them.
struct Expansion {
  // An expansion stops when it passes any of these limits.
  struct Limits {
    std::size_t species, reactions;
    std::size_t agents;  // in one complex
  };
  enum class Limit { none_met, species, reactions, agents };
  // A rule, and where it applies.
  using Use = std::pair<Word, Reach>;
  // The number of a use, and the species that it takes and gives, ascending.
  using Reaction = std::tuple<Word, std::vector<Word>, std::vector<Word>>;

  std::vector<Form> species;
  // Each reaction has the number of ways in which the rule embeds into one ordered choice of the
  // reactants' molecules.
  std::map<Reaction, std::uint64_t> reactions;
  // By pattern: a species for each embedding.
  std::vector<std::vector<Word>> embeddings;
  Limit stopped_by = Limit::none_met;
};

// The seeds are those uses that have no reactants. Throws CounterOverflow.
Expansion expand(const Grammar& grammar, const std::vector<Expansion::Use>& uses,
                 Expansion::Limits limits, Monitor& monitor);

}  // namespace mesocell::rules
