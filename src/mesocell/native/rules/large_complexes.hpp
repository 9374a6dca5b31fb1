// Finds the matches of patterns that spell out a large complex in full, such as a polymer in
// `%init`.
//
// Watching each of their sites, as `Matches` does for other patterns, would make every change cost
// the square of their size. But such a pattern matches only a whole complex. So any change to a
// matching complex ends the match, and after a change it is enough to walk over the complex until
// an agent turns up that no such pattern has.
#pragma once

#include <optional>

#include "rules/pattern.hpp"

namespace mesocell::rules {

// Keeps a mark on each agent of the complexes that match a large and complete pattern.
class LargeComplexes {
 public:
  // Whether a pattern is one of those.
  static bool suits(const PatternSpec& spec, const Signature& signature);

  LargeComplexes(Signature& signature, Mixture& mixture, const Grammar& grammar,
                 std::span<const Pattern> patterns);

  // Call it before an agent changes. It calls `lost(pattern, agent)` for each agent of the root's
  // type in a complex that matched.
  template <class Lost>
  void release(Agent agent, Lost lost) {
    if (!mark(agent)) return;
    const Word pattern = mark(agent) - 1;
    unmark_complex(agent);
    for (Agent member : walked_)
      if (mixture_.type_of(member) == patterns_[pattern].root_type) lost(pattern, member);
    walked_.clear();
  }

  // Call it for each agent that a rule has changed, and then `finish`. It calls
  // `found(pattern, root)` for each new embedding.
  template <class Found>
  void examine(Agent agent, Found found) {
    const std::optional<Word> pattern = match(agent);
    if (!pattern) return;
    for (Word node : orbit_) found(*pattern, image_[node]);
  }
  void finish();

 private:
  Word& mark(Agent agent) { return mixture_[agent][mark_words_[mixture_.type_of(agent)]]; }
  void unmark_complex(Agent agent);
  bool walk(Agent start);
  std::optional<Word> match(Agent agent);
  bool embed(const Pattern& pattern, std::span<const Agent> members);
  void find_orbit(const Pattern& pattern);

  Mixture& mixture_;
  std::span<const Pattern> patterns_;
  // By type. A mark is zero, one more than the pattern that matches, or `none` during a walk.
  std::vector<Word> mark_words_;
  std::vector<std::pair<std::size_t, Word>> by_size_;  // each pattern after its size, sorted
  std::vector<Word> kinds_;  // the first words of the records of their agents, sorted
  std::vector<Agent> walked_, image_, trial_;
  // The nodes to which the pattern's symmetries take its root.
  std::vector<Word> orbit_;
  std::vector<char> is_in_orbit_;
  std::vector<Word> symmetries_;  // permutations of the nodes, one after another
};

}  // namespace mesocell::rules
