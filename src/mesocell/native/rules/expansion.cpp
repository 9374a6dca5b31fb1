#include "rules/expansion.hpp"

#include "rules/rewriting.hpp"

namespace mesocell::rules {
namespace {

// Generates the network of a set of rules. Species are taken in the order in which they are found,
// and each is tried with all before it.
class Expander {
 public:
  Expander(const Grammar& grammar, const std::vector<Expansion::Use>& uses,
           Expansion::Limits limits, Monitor& monitor)
      : grammar_(grammar),
        uses_(uses),
        limits_(limits),
        monitor_(monitor),
        signature_(grammar),
        patterns_(compile_patterns(grammar, signature_)),
        mixture_(signature_),
        roots_(patterns_.size()) {
    found_.embeddings.resize(patterns_.size());
  }

  Expansion run() {
    try {
      try_rules(true);
      for (; newest_ < found_.species.size(); ++newest_) {
        find_roots();
        try_rules(false);
      }
    } catch (Expansion::Limit limit) {
      found_.stopped_by = limit;
    }
    return std::move(found_);
  }

 private:
  // A choice is the molecule, and the agent in it, at which one reactant is rooted.
  struct Choice {
    Word molecule, agent;
  };

  void find_roots() {
    mixture_.clear();
    agents_.clear();
    build(mixture_, found_.species[newest_], agents_);
    for (std::size_t p = 0; p < patterns_.size(); ++p) {
      image_.resize(patterns_[p].nodes.size());
      for (Word i = 0; i < agents_.size(); ++i) {
        image_[0] = agents_[i];
        if (mixture_.type_of(agents_[i]) != patterns_[p].root_type) continue;
        if (!patterns_[p].embeds(mixture_, image_.data())) continue;
        found_.embeddings[p].push_back(newest_);
        roots_[p].push_back(i);
      }
    }
  }

  void try_rules(bool seeds) {
    for (use_ = 0; use_ < uses_.size(); ++use_)
      if (rule().reactants.empty() == seeds) choose(seeds);
  }

  const RuleSpec& rule() const { return grammar_.rules[uses_[use_].first]; }

  // Puts the next reactant into a molecule that is already chosen, or into one more.
  void choose(bool has_newest) {
    const std::vector<Word>& reactants = rule().reactants;
    if (choices_.size() == reactants.size()) return has_newest ? react() : void();
    const Word pattern = reactants[choices_.size()];
    const std::vector<Word>& hosts = found_.embeddings[pattern];
    const auto take = [&](std::size_t molecule, std::size_t embedding, bool is_newest) {
      choices_.push_back({static_cast<Word>(molecule), roots_[pattern][embedding]});
      choose(has_newest || is_newest);
      choices_.pop_back();
    };
    for (std::size_t m = 0; m < molecules_.size(); ++m) {
      const auto [first, last] = std::ranges::equal_range(hosts, molecules_[m]);
      for (auto host = first; host != last; ++host) take(m, host - hosts.begin(), false);
    }
    if (uses_[use_].second.kind == Reach::Kind::together && !molecules_.empty()) return;
    const bool needs_newest = !has_newest && choices_.size() + 1 == reactants.size();
    for (auto host = needs_newest ? std::ranges::lower_bound(hosts, newest_) : hosts.begin();
         host != hosts.end(); ++host) {
      molecules_.push_back(*host);
      take(molecules_.size() - 1, host - hosts.begin(), *host == newest_);
      molecules_.pop_back();
    }
  }

  void react() {
    mixture_.clear();
    agents_.clear();
    starts_.clear();
    chosen_.clear();
    for (Word species : molecules_) {
      starts_.push_back(agents_.size());
      build(mixture_, found_.species[species], agents_);
    }
    for (const Choice& c : choices_) chosen_.push_back(agents_[starts_[c.molecule] + c.agent]);
    monitor_.tick(0, 100 + 50 * agents_.size());
    // Many embeddings can give few reactions, so the work has a limit too.
    if (++tries_ > 20 * limits_.reactions) throw Expansion::Limit::reactions;
    image_.resize(rule().agents);
    if (!embed(mixture_, patterns_, rule(), uses_[use_].second, chosen_.data(), image_.data(),
               [&](auto, auto) { return molecules_.size() == 1; }))
      return;
    Unobserved nobody;
    rewrite(mixture_, rule(), image_.data(), nobody);
    std::vector<Word> reactants = molecules_, products;
    canonicaliser_.for_each_complex(mixture_, [&](const Form& form, std::size_t agents) {
      const auto [entry, is_new] = numbers_.try_emplace(form, found_.species.size());
      products.push_back(entry->second);
      if (is_new) found_.species.push_back(form);
      if (agents > limits_.agents) throw Expansion::Limit::agents;
      if (found_.species.size() > limits_.species) throw Expansion::Limit::species;
    });
    std::ranges::sort(reactants);
    std::ranges::sort(products);
    ++found_.reactions[{use_, std::move(reactants), std::move(products)}];
    if (found_.reactions.size() > limits_.reactions) throw Expansion::Limit::reactions;
  }

  const Grammar& grammar_;
  const std::vector<Expansion::Use>& uses_;
  const Expansion::Limits limits_;
  Monitor& monitor_;
  const Signature signature_;
  const std::vector<Pattern> patterns_;
  Mixture mixture_;
  Canonicaliser canonicaliser_;

  Expansion found_;
  std::map<Form, Word> numbers_;
  std::vector<std::vector<Word>> roots_;  // for each embedding, the agent of its species
  Word newest_ = 0, use_ = 0;
  std::size_t tries_ = 0;
  std::vector<Word> molecules_;  // species
  std::vector<Choice> choices_;
  std::vector<Agent> agents_, chosen_, image_;
  std::vector<std::size_t> starts_;
};

}  // namespace

Expansion expand(const Grammar& grammar, const std::vector<Expansion::Use>& uses,
                 Expansion::Limits limits, Monitor& monitor) {
  return Expander(grammar, uses, limits, monitor).run();
}

}  // namespace mesocell::rules
