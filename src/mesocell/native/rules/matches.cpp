#include "rules/matches.hpp"

#include <bit>
#include <utility>

namespace mesocell::rules {
namespace {

// A smaller mixture stays in the processor's cache.
constexpr std::size_t least_words_to_prefetch = 1 << 17;

}  // namespace

Matches::Matches(const Grammar& grammar, const std::vector<PatternPair>& pairs)
    : signature(grammar),
      patterns_(compile_patterns(grammar, signature)),
      by_site_(3 * grammar.ports.size()),
      by_type_(grammar.types) {
  std::vector<Word> places;
  bool has_large = false;
  for (Word p = 0; p < patterns_.size(); ++p) {
    const PatternSpec& spec = grammar.patterns[p];
    lists_.push_back({{}, places.emplace_back(signature.reserve(spec[0].type))});
    if (LargeComplexes::suits(spec, signature)) {
      has_large = true;
      continue;
    }
    trial_.resize(std::max(trial_.size(), spec.size()));
    for (Word node = 0; node < spec.size(); ++node) {
      const Watcher watcher{patterns_[p].nodes[node].first, p, node};
      // A pattern of several agents comes and goes with its bonds.
      if (spec.size() == 1) by_type_[spec[0].type].push_back(watcher);
      for (const SiteTest& site : spec[node].sites) {
        if (site.highest - site.lowest + 1 < signature.ports[site.port].states)
          watchers(site.port, Aspect::state).push_back(watcher);
        // One end of a bond is enough to watch.
        if (site.link == SiteTest::any || (site.partner >= 0 && Word(site.partner) < node))
          continue;
        watchers(site.port, site.link == SiteTest::free ? Aspect::free : Aspect::bound)
            .push_back(watcher);
      }
    }
  }
  for (const RuleSpec& rule : grammar.rules)
    image_.resize(std::max<std::size_t>(image_.size(), rule.agents));
  if (has_large) large_.emplace(signature, mixture, grammar, patterns_);
  if (!pairs.empty()) complexes.emplace(signature, mixture, grammar, pairs, places);
}

void Matches::clear(Random& random) {
  mixture.clear();
  pending_.clear();
  for (List& list : lists_) {
    list.roots.agents.clear();
    for (Word& bits : list.coming) bits = static_cast<Word>(random.bits());
  }
  if (complexes) complexes->clear();
}

void Matches::note(Word pattern, Agent root, bool matches) {
  if (!std::exchange(lists_[pattern].is_changed, true)) changed_.push_back(pattern);
  if (complexes) complexes->matched(pattern, root, matches);
}

void Matches::drop_large(Agent agent, bool is_of_state) {
  large_->before_change(agent, is_of_state, [this](Word pattern, Agent root) {
    List& list = lists_[pattern];
    if (!mixture[root][list.place]) return;
    list.roots.remove(mixture, root, list.place);
    note(pattern, root, false);
  });
}

void Matches::offer_large() {
  for (const auto& [agent, watchers] : pending_) {
    large_->examine(agent, [this](Word pattern, Agent root) {
      lists_[pattern].roots.add(mixture, root, lists_[pattern].place);
      note(pattern, root, true);
    });
  }
  large_->finish();
}

void Matches::drop(Agent agent, const Watchers& watchers) {
  const Word* const record = mixture[agent];
  for (const Watcher& watcher : watchers) {
    if (!watcher.test(record)) continue;
    const Agent root = patterns_[watcher.pattern].climb(mixture, watcher.node, agent);
    List& list = lists_[watcher.pattern];
    if (!root || !mixture[root][list.place]) continue;
    list.roots.remove(mixture, root, list.place);
    note(watcher.pattern, root, false);
  }
}

void Matches::offer(Agent agent, const Watchers& watchers) {
  const Word* const record = mixture[agent];
  for (const Watcher& watcher : watchers) {
    if (!watcher.test(record)) continue;
    const Pattern& pattern = patterns_[watcher.pattern];
    const Agent root = trial_[0] = pattern.climb(mixture, watcher.node, agent);
    List& list = lists_[watcher.pattern];
    if (!root || mixture[root][list.place] || !pattern.embeds(mixture, trial_.data())) continue;
    list.roots.add(mixture, root, list.place);
    note(watcher.pattern, root, true);
  }
}

// Masking and rejecting, unlike scaling, gives a number the same place while the list's length
// drifts. So the three next picks can be fetched in stages: the entry, the agent, its partners.
Agent Matches::pick(Word pattern, Random& random) {
  List& list = lists_[pattern];
  const std::vector<Agent>& agents = list.roots.agents;
  const auto size = static_cast<Word>(agents.size());
  const Word mask = std::bit_ceil(size) - 1;
  auto& [first, second, third] = list.coming;
  while (true) {
    const Word chosen = first & mask;
    first = second;
    second = third;
    third = static_cast<Word>(random.bits());
    if (mixture.extent() > least_words_to_prefetch) {
      prefetch(agents.data() + std::min(third & mask, size));
      if ((second & mask) < size) {
        const Word* const record = mixture[agents[second & mask]];
        prefetch(record);
        prefetch(record + signature.types[patterns_[pattern].root_type].size - 1);
      }
      if ((first & mask) < size) {
        for (Agent partner : mixture.partners(agents[first & mask])) {
          prefetch(mixture[partner]);
          prefetch(mixture[partner] + 15);
        }
      }
    }
    if (chosen < size) return agents[chosen];
  }
}

bool Matches::select(const RuleSpec& rule, Reach reach, const Agent* roots) {
  return embed(mixture, patterns_, rule, reach, roots, image_.data(), [this](auto near, auto far) {
    if (!complexes) return mixture.are_connected(near, far);
    return complexes->of(near[0]) != 0 && complexes->of(near[0]) == complexes->of(far[0]);
  });
}

void Matches::apply(const RuleSpec& rule) {
  rewrite(mixture, rule, image_.data(), *this);
  for (const auto& [agent, watchers] : pending_) offer(agent, *watchers);
  if (large_) [[unlikely]]
    offer_large();
  pending_.clear();
}

void Matches::archive(Archive& archive) {
  archive(mixture);
  for (List& list : lists_) archive(list.roots, list.coming);
  if (complexes) archive(*complexes);
  pending_.clear();
}

}  // namespace mesocell::rules
