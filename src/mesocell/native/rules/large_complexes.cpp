#include "rules/large_complexes.hpp"

#include <algorithm>
#include <utility>

namespace mesocell::rules {

bool LargeComplexes::suits(const PatternSpec& spec, const Signature& signature) {
  const auto is_settled = [&](const SiteTest& site) {
    const bool cannot_bind =
        site.link == SiteTest::any && signature.ports[site.port].partners.empty();
    return site.lowest == site.highest &&
           (site.partner >= 0 || site.link == SiteTest::free || cannot_bind);
  };
  return spec.size() > Pattern::most_in_a_small_one &&
         std::ranges::all_of(spec, [&](const AgentTest& agent) {
           const Type& type = signature.types[agent.type];
           return agent.sites.size() == type.end_port - type.first_port &&
                  std::ranges::all_of(agent.sites, is_settled);
         });
}

LargeComplexes::LargeComplexes(Signature& signature, Mixture& mixture, const Grammar& grammar,
                               std::span<const Pattern> patterns)
    : mixture_(mixture), patterns_(patterns) {
  for (Word type = 0; type < grammar.types; ++type) {
    words_.push_back(signature.reserve(type));
    signature.reserve(type);
    signature.reserve(type);
  }
  for (Word p = 0; p < patterns.size(); ++p) {
    const PatternSpec& spec = grammar.patterns[p];
    if (!suits(spec, signature)) continue;
    Word sum = 0;
    for (Word node = 0; node < spec.size(); ++node) {
      Word& kind = kinds_.emplace_back(patterns[p].nodes[node].first.low);
      signature.type.put(&kind, spec[node].type);
      sum += hash_of(kind);
    }
    by_hash_.emplace_back(sum, p);
    image_.resize(std::max(image_.size(), spec.size()));
  }
  std::ranges::sort(by_hash_);
  std::ranges::sort(kinds_);
  kinds_.erase(std::unique(kinds_.begin(), kinds_.end()), kinds_.end());
  trial_.resize(image_.size());
}

Word LargeComplexes::hash_of(Word kind) {
  const std::uint64_t spread = kind * 0x9e3779b97f4a7c15ull;
  return static_cast<Word>((spread ^ spread >> 32) * 0x9e3779b97f4a7c15ull >> 32);
}

// Lists the agents of a known complex in `members_`, and gives them a leader or, with zero, none.
void LargeComplexes::relabel(Agent agent, Agent leader) {
  members_.assign(1, agent);
  leader_of(agent) = visited;
  for (std::size_t i = 0; i < members_.size(); ++i) {
    for (Agent partner : mixture_.partners(members_[i]))
      if (partner && std::exchange(leader_of(partner), visited) != visited)
        members_.push_back(partner);
  }
  for (Agent member : members_) leader_of(member) = leader;
}

// Makes a complex known, unless it finds on the way that no pattern can match.
void LargeComplexes::survey(Agent start) {
  members_.clear();
  Word sum = 0;
  const auto enter = [&](Agent agent) {
    if (leader_of(agent) || !std::ranges::binary_search(kinds_, kind_of(agent))) return false;
    leader_of(agent) = visited;
    sum += hash_of(kind_of(agent));
    members_.push_back(agent);
    return members_.size() <= image_.size();
  };
  bool may_match = enter(start);
  for (std::size_t i = 0; may_match && i < members_.size(); ++i) {
    for (Agent partner : mixture_.partners(members_[i]))
      if (may_match && partner && leader_of(partner) != visited) may_match = enter(partner);
  }
  // A later walk that comes to a hopeless agent is in the same complex, and can stop there.
  for (Agent member : members_) leader_of(member) = may_match ? start : hopeless;
  if (!may_match) {
    hopeless_.insert(hopeless_.end(), members_.begin(), members_.end());
    return;
  }
  hash(start) = sum;
  verdict(start) = untried;
}

LargeComplexes::Candidates LargeComplexes::with_hash(Word sum) const {
  return std::ranges::equal_range(by_hash_, sum, {}, &std::pair<Word, Word>::first);
}

// Lists the patterns that an agent's complex may have come to match. If there are any, its agents
// are in `members_`.
LargeComplexes::Candidates LargeComplexes::candidates(Agent agent) {
  if (!leader_of(agent)) survey(agent);
  const Agent leader = leader_of(agent);
  if (!leader || leader == hopeless || verdict(leader) != untried) return {};
  verdict(leader) = unmatched;
  const Candidates alike = with_hash(hash(leader));
  if (!alike.empty()) relabel(agent, leader);
  return alike;
}

// Tries a pattern on `members_`. If it matches, `image_` and `orbit_` say where.
bool LargeComplexes::match(const Pattern& pattern) {
  const auto is_root = [&](Agent agent) {
    image_[0] = agent;
    return mixture_.type_of(agent) == pattern.root_type && pattern.embeds(mixture_, image_.data());
  };
  if (std::ranges::none_of(members_, is_root)) return false;
  const Agent leader = leader_of(members_[0]);
  find_orbit(pattern);
  for (Agent member : members_) leader_of(member) = leader;
  verdict(leader) = matched;
  return true;
}

// Each further embedding gives a symmetry, and at least doubles the orbit. So few are tried to the
// end, even in a ring. It leaves each agent with its node in place of its leader.
void LargeComplexes::find_orbit(const Pattern& pattern) {
  const std::size_t size = pattern.nodes.size();
  for (Word node = 0; node < size; ++node) leader_of(image_[node]) = node;
  orbit_.assign(1, 0);
  is_in_orbit_.assign(size, false);
  is_in_orbit_[0] = true;
  symmetries_.clear();
  for (Word node = 1; node < size; ++node) {
    trial_[0] = image_[node];
    if (is_in_orbit_[node] || mixture_.type_of(trial_[0]) != pattern.root_type ||
        !pattern.embeds(mixture_, trial_.data()))
      continue;
    for (Word k = 0; k < size; ++k) symmetries_.push_back(leader_of(trial_[k]));
    for (std::size_t i = 0; i < orbit_.size(); ++i) {
      for (std::size_t k = orbit_[i]; k < symmetries_.size(); k += size)
        if (!std::exchange(is_in_orbit_[symmetries_[k]], true)) orbit_.push_back(symmetries_[k]);
    }
  }
}

void LargeComplexes::finish() {
  for (Agent agent : hopeless_) leader_of(agent) = 0;
  hopeless_.clear();
}

}  // namespace mesocell::rules
