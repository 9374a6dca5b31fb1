// Finds the matches of patterns that spell out a large complex in full, such as a polymer in
// `%init`.
//
// Watching each of their sites, as `Matches` does for other patterns, would make every change cost
// the square of their size. But such a pattern matches only a whole complex, so any change to a
// matching complex ends the match. After a change of bonds, the complex is walked until an agent
// turns up that no such pattern has. If none does, the complex is known from then on by a hash of
// its agents, which a change of state keeps up. It is compared only with patterns of that hash.
#pragma once

#include <utility>

#include "rules/pattern.hpp"

namespace mesocell::rules {

// Keeps track of the complexes that match a large and complete pattern, or might come to.
class LargeComplexes {
 public:
  // Whether a pattern is one of those.
  static bool suits(const PatternSpec& spec, const Signature& signature);

  LargeComplexes(Signature& signature, Mixture& mixture, const Grammar& grammar,
                 std::span<const Pattern> patterns);

  // Call it before an agent changes. If its complex matched, it calls `lost(pattern, agent)` for
  // each agent there that could be the root of such a match.
  template <class Lost>
  void before_change(Agent agent, bool is_of_state, Lost lost) {
    const Agent leader = leader_of(agent);
    if (!leader) return;
    const bool was_matched = std::exchange(verdict(leader), untried) == matched;
    if (was_matched || !is_of_state) relabel(agent, is_of_state ? leader : 0);
    for (const auto& [sum, pattern] : was_matched ? with_hash(hash(leader)) : Candidates()) {
      for (Agent member : members_)
        if (mixture_.type_of(member) == patterns_[pattern].root_type) lost(pattern, member);
    }
    hash(leader) -= hash_of(kind_of(agent));
  }
  void after_change_of_state(Agent agent) {
    if (const Agent leader = leader_of(agent)) hash(leader) += hash_of(kind_of(agent));
  }

  // Call it for each agent that a rule has changed, and then `finish`. It calls
  // `found(pattern, root)` for each new embedding.
  template <class Found>
  void examine(Agent agent, Found found) {
    for (const auto& [sum, pattern] : candidates(agent)) {
      if (!match(patterns_[pattern])) continue;
      for (Word node : orbit_) found(pattern, image_[node]);
    }
  }
  void finish();

 private:
  using Candidates = std::span<const std::pair<Word, Word>>;
  static constexpr Word untried = 0, unmatched = 1, matched = 2;  // the verdicts on a complex
  // These stand for a leader: during a walk, and from its failure until `finish`.
  static constexpr Agent visited = none - 1, hopeless = none;

  static Word hash_of(Word kind);
  // The kind of an agent is the first word of its record: its type, states and types of bond.
  Word kind_of(Agent agent) const {
    return mixture_[agent][0] & ~(Signature::near_mark | Signature::far_mark);
  }

  // Each agent of a known complex names one leader, who holds the complex's hash and verdict.
  Word& leader_of(Agent agent) { return mixture_[agent][words_[mixture_.type_of(agent)]]; }
  Word& hash(Agent leader) { return (&leader_of(leader))[1]; }
  Word& verdict(Agent leader) { return (&leader_of(leader))[2]; }

  void relabel(Agent agent, Agent leader);
  void survey(Agent start);
  Candidates with_hash(Word sum) const;
  Candidates candidates(Agent agent);
  bool match(const Pattern& pattern);
  void find_orbit(const Pattern& pattern);

  Mixture& mixture_;
  std::span<const Pattern> patterns_;
  std::vector<Word> words_;                     // by type: the first of its three
  std::vector<std::pair<Word, Word>> by_hash_;  // each pattern after its hash, sorted
  std::vector<Word> kinds_;                     // of all their agents, sorted
  std::vector<Agent> members_, hopeless_, image_, trial_;
  // The nodes to which the pattern's symmetries take its root.
  std::vector<Word> orbit_;
  std::vector<char> is_in_orbit_;
  std::vector<Word> symmetries_;  // permutations of the nodes, one after another
};

}  // namespace mesocell::rules
