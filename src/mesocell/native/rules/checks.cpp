// What the bindings ask before they let numbers from Python index anything.
#include <algorithm>
#include <utility>

#include "rules/plan.hpp"

namespace mesocell::rules {
namespace {

using std::ranges::all_of;

bool belongs(const Grammar& grammar, Word port, Word type) {
  return port < grammar.ports.size() && grammar.ports[port].type == type;
}

bool can_bind(const Grammar& grammar, Word port, Word other) {
  return std::ranges::binary_search(grammar.ports[port].partners, other);
}

bool is_sound(const Grammar& grammar, const PatternSpec& pattern) {
  for (int i = 0; i < std::ssize(pattern); ++i) {
    bool is_reached = i == 0;
    for (const SiteTest& site : pattern[i].sites) {
      if (!belongs(grammar, site.port, pattern[i].type)) return false;
      if (site.link >= 0 && !can_bind(grammar, site.port, site.link)) return false;
      if (site.partner < 0) continue;
      if (site.partner >= std::ssize(pattern)) return false;
      if (!belongs(grammar, site.link, pattern[site.partner].type)) return false;
      is_reached |= site.partner < i;
    }
    if (!is_reached || pattern[i].type >= grammar.types) return false;
  }
  return !pattern.empty();
}

bool is_sound(const Grammar& grammar, const RuleSpec& rule) {
  std::vector<Word> types;  // by agent
  for (Word pattern : rule.reactants) {
    if (pattern >= grammar.patterns.size()) return false;
    for (const AgentTest& agent : grammar.patterns[pattern]) types.push_back(agent.type);
  }
  if (types.size() > rule.agents) return false;
  types.resize(rule.agents, none);
  return all_of(rule.actions, [&](const Action& action) {
    const auto value = static_cast<Word>(action.value);
    if (action.agent >= rule.agents) return false;
    Word& type = types[action.agent];
    if (action.kind == Action::Kind::create) return (type = value) < grammar.types;
    if (action.kind == Action::Kind::remove) return std::exchange(type, none) != none;
    return belongs(grammar, action.port, type) &&
           (action.kind != Action::Kind::bind ||
            (value < rule.agents && belongs(grammar, action.other_port, types[value]) &&
             can_bind(grammar, action.port, action.other_port)));
  });
}

}  // namespace

bool Grammar::is_sound() const {
  for (Word port = 0; port < ports.size(); ++port) {
    const auto is_mutual = [&](Word other) {
      return other < ports.size() && can_bind(*this, other, port);
    };
    const PortSpec& spec = ports[port];
    if (spec.type >= types || spec.states == 0 || !all_of(spec.partners, is_mutual)) return false;
  }
  const auto check = [this](const auto& part) { return rules::is_sound(*this, part); };
  return std::ranges::is_sorted(ports, {}, &PortSpec::type) && all_of(patterns, check) &&
         all_of(rules, check);
}

bool RulePlan::is_sound(std::size_t slots) const {
  const auto fits = [&](const Tally& tally) {
    return tally.pattern < grammar.patterns.size() && tally.slot < slots && tally.symmetries > 0;
  };
  const std::size_t rules = grammar.rules.size();
  return tokens.size() == rules && rates && rates->size() == channels.size() &&
         firings.value_or(0) < slots && halt.value_or(0) < slots && all_of(tallies, fits) &&
         all_of(
             channels,
             [&](auto& c) { return grammar.allows(c.rule, c.reach) && (c.rate || !c.varies); }) &&
         all_of(
             stocks,
             [&](auto& s) { return fits(s.tally) && s.make < rules && s.remove < rules; }) &&
         all_of(
             requests, [&](auto& r) { return r.slot < slots && r.rule < rules; }) &&
         all_of(reports, [&](auto& r) { return r.slot < slots && r.numbers; });
}

}  // namespace mesocell::rules
