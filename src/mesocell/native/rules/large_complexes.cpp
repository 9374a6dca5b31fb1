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
  for (Word type = 0; type < grammar.types; ++type) mark_words_.push_back(signature.reserve(type));
  for (Word p = 0; p < patterns.size(); ++p) {
    const PatternSpec& spec = grammar.patterns[p];
    if (!suits(spec, signature)) continue;
    by_size_.emplace_back(spec.size(), p);
    for (Word node = 0; node < spec.size(); ++node) {
      Word& kind = kinds_.emplace_back(patterns[p].nodes[node].first.low);
      signature.type.put(&kind, spec[node].type);
    }
  }
  std::ranges::sort(by_size_);
  std::ranges::sort(kinds_);
  kinds_.erase(std::unique(kinds_.begin(), kinds_.end()), kinds_.end());
  image_.resize(by_size_.back().first);
  trial_.resize(image_.size());
}

void LargeComplexes::unmark_complex(Agent agent) {
  walked_.assign(1, agent);
  mark(agent) = 0;
  for (std::size_t i = 0; i < walked_.size(); ++i) {
    for (Agent partner : mixture_.partners(walked_[i])) {
      if (!partner || !mark(partner)) continue;
      mark(partner) = 0;
      walked_.push_back(partner);
    }
  }
}

// Adds a complex to `walked_`, unless it finds on the way that no pattern can match.
bool LargeComplexes::walk(Agent start) {
  const std::size_t first = walked_.size();
  const auto enter = [&](Agent agent) {
    const Word kind = mixture_[agent][0] & ~(Signature::near_mark | Signature::far_mark);
    if (!std::ranges::binary_search(kinds_, kind) || mark(agent)) return false;
    mark(agent) = none - 1;
    walked_.push_back(agent);
    return walked_.size() - first <= image_.size();
  };
  bool may_match = enter(start);
  for (std::size_t i = first; may_match && i < walked_.size(); ++i) {
    for (Agent partner : mixture_.partners(walked_[i]))
      if (may_match && partner && mark(partner) != none - 1) may_match = enter(partner);
  }
  // A later walk that comes to one of these is in the same complex, and can stop there.
  for (std::size_t i = first; i < walked_.size(); ++i) mark(walked_[i]) = none;
  return may_match;
}

std::optional<Word> LargeComplexes::match(Agent agent) {
  const std::size_t first = walked_.size();
  if (!walk(agent)) return std::nullopt;
  const std::span<const Agent> members = std::span(walked_).subspan(first);
  for (auto each = std::ranges::lower_bound(by_size_, std::pair(members.size(), Word{0}));
       each != by_size_.end() && each->first == members.size(); ++each) {
    const Word pattern = each->second;
    if (!embed(patterns_[pattern], members)) continue;
    find_orbit(patterns_[pattern]);
    for (Agent member : members) mark(member) = pattern + 1;
    walked_.resize(first);
    return pattern;
  }
  return std::nullopt;
}

bool LargeComplexes::embed(const Pattern& pattern, std::span<const Agent> members) {
  return std::ranges::any_of(members, [&](Agent root) {
    image_[0] = root;
    return mixture_.type_of(root) == pattern.root_type && pattern.embeds(mixture_, image_.data());
  });
}

// Each further embedding gives a symmetry, and at least doubles the orbit. So few are tried to the
// end, even in a ring.
void LargeComplexes::find_orbit(const Pattern& pattern) {
  const std::size_t size = pattern.nodes.size();
  for (Word node = 0; node < size; ++node) mark(image_[node]) = node;
  orbit_.assign(1, 0);
  is_in_orbit_.assign(size, false);
  is_in_orbit_[0] = true;
  symmetries_.clear();
  for (Word node = 1; node < size; ++node) {
    trial_[0] = image_[node];
    if (is_in_orbit_[node] || mixture_.type_of(trial_[0]) != pattern.root_type ||
        !pattern.embeds(mixture_, trial_.data()))
      continue;
    for (Word k = 0; k < size; ++k) symmetries_.push_back(mark(trial_[k]));
    for (std::size_t i = 0; i < orbit_.size(); ++i) {
      for (std::size_t k = orbit_[i]; k < symmetries_.size(); k += size)
        if (!std::exchange(is_in_orbit_[symmetries_[k]], true)) orbit_.push_back(symmetries_[k]);
    }
  }
}

void LargeComplexes::finish() {
  for (Agent agent : walked_) mark(agent) = 0;
  walked_.clear();
}

}  // namespace mesocell::rules
