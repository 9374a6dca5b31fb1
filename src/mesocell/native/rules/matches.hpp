// A mixture, with every embedding of every pattern kept up to date.
//
// Before a site changes, the embeddings that rest on it are dropped. After a rule has made all
// its changes, those that could rest on them are tried. Both look only at the patterns that test
// the site, and walk no further than a pattern reaches.
#pragma once

#include <optional>

#include "rules/complexes.hpp"
#include "rules/large_complexes.hpp"
#include "rules/rewriting.hpp"

namespace mesocell::rules {

// Applies rules to a mixture, and keeps the roots of each pattern's embeddings.
class Matches {
 public:
  // Complexes are followed only if there are `pairs`.
  Matches(const Grammar& grammar, const std::vector<PatternPair>& pairs);
  Matches(const Matches&) = delete;

  void clear(Random& random);
  const Roots& roots(Word pattern) const { return lists_[pattern].roots; }
  // One of a pattern's roots, of which it must have some.
  Agent pick(Word pattern, Random& random);
  // Whether the rule can act with these roots. If so, `apply` makes it.
  bool select(const RuleSpec& rule, Reach reach, const Agent* roots);
  void apply(const RuleSpec& rule);

  // Calls `visit` once for each pattern whose matches have changed since the last call.
  template <class Visit>
  void take_changes(Visit visit) {
    for (Word pattern : changed_) {
      lists_[pattern].is_changed = false;
      visit(pattern);
    }
    changed_.clear();
  }
  void archive(Archive& archive);

  Signature signature;
  Mixture mixture{signature};
  std::optional<Complexes> complexes;

 private:
  // A list holds the roots at which one pattern matches.
  struct List {
    Roots roots;
    Word place;  // the word of a root that holds its place
    bool is_changed = false;
    // The random numbers of the next picks, so that their memory can be fetched meanwhile.
    std::array<Word, 3> coming{};
  };
  // A watcher is a node of a pattern that a change to a site or an agent may affect.
  struct Watcher {
    Test test;
    Word pattern, node;
  };
  using Watchers = std::vector<Watcher>;

  void drop(Agent agent, const Watchers& watchers);
  void offer(Agent agent, const Watchers& watchers);
  void drop_large(Agent agent, bool is_of_state);
  void offer_large();
  void note(Word pattern, Agent root, bool matches);

  template <class Observer>
  friend void rewrite(Mixture&, const RuleSpec&, Agent*, Observer&);
  Watchers& watchers(Word port, Aspect aspect) {
    return by_site_[3 * port + static_cast<Word>(aspect)];
  }
  void ending(Agent agent, Word port, Aspect aspect) {
    if (large_) [[unlikely]]
      drop_large(agent, aspect == Aspect::state);
    drop(agent, watchers(port, aspect));
  }
  void begun(Agent agent, Word port, Aspect aspect) {
    if (large_ && aspect == Aspect::state) [[unlikely]]
      large_->after_change_of_state(agent);
    pending_.emplace_back(agent, &watchers(port, aspect));
  }
  void created(Agent agent) { pending_.emplace_back(agent, &by_type_[mixture.type_of(agent)]); }
  void removing(Agent agent) {
    if (large_) [[unlikely]]
      drop_large(agent, false);
    drop(agent, by_type_[mixture.type_of(agent)]);
  }
  void joined(Agent a, Agent b) {
    if (complexes) complexes->joined(a, b);
  }
  void parted(Agent a, Agent b) {
    if (complexes) complexes->parted(a, b);
  }

  const std::vector<Pattern> patterns_;
  std::optional<LargeComplexes> large_;  // their patterns have no watchers
  std::vector<List> lists_;
  std::vector<Watchers> by_site_, by_type_;
  std::vector<std::pair<Agent, const Watchers*>> pending_;
  std::vector<Word> changed_;
  std::vector<Agent> image_, trial_;
};

}  // namespace mesocell::rules
