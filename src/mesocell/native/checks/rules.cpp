#include <set>
#include <utility>

#include "checks/checks.hpp"

namespace mesocell::rules {
namespace {

constexpr Word most_types = 1 << 20;

void check_port(const Grammar& grammar, Word port, Word type) {
  require(port < grammar.ports.size() && grammar.ports[port].type == type, "no such site");
}

void check_bond(const Grammar& grammar, Word port, Word other) {
  require(other < grammar.ports.size() &&
              std::ranges::binary_search(grammar.ports[port].partners, other) &&
              std::ranges::binary_search(grammar.ports[other].partners, port),
          "these sites cannot bind");
}

void check(const Grammar& grammar, const PatternSpec& pattern) {
  require(!pattern.empty(), "a pattern needs an agent");
  for (int i = 0; i < std::ssize(pattern); ++i) {
    require(pattern[i].type < grammar.types, "no such type of agent");
    bool is_reached = i == 0;
    for (const SiteTest& site : pattern[i].sites) {
      check_port(grammar, site.port, pattern[i].type);
      require(site.link >= SiteTest::bound, "no such test of a link");
      require(site.lowest > site.highest || site.highest < grammar.ports[site.port].states,
              "no such state");
      if (site.link >= 0) check_bond(grammar, site.port, site.link);
      if (site.partner < 0) continue;
      const auto answers = [&](const SiteTest& other) {
        return other.port == Word(site.link) && Word(other.link) == site.port && other.partner == i;
      };
      require(site.partner < std::ssize(pattern) &&
                  std::ranges::any_of(pattern[site.partner].sites, answers),
              "a bond needs both of its ends");
      is_reached |= site.partner < i;
    }
    require(is_reached, "a pattern must be connected");
  }
}

void check(const Grammar& grammar, const RuleSpec& rule) {
  using enum Action::Kind;
  using Site = std::pair<Word, Word>;  // an agent and a port
  std::vector<Word> types;             // by agent
  std::set<Site> free;
  std::vector<std::pair<Site, Site>> bonds;
  for (Word pattern : rule.reactants) {
    require(pattern < grammar.patterns.size(), "no such pattern");
    const auto first = static_cast<Word>(types.size());
    for (const AgentTest& agent : grammar.patterns[pattern]) {
      for (const SiteTest& site : agent.sites) {
        const Site own(types.size(), site.port);
        if (site.link == SiteTest::free) free.insert(own);
        if (site.partner >= 0) bonds.push_back({own, Site(first + site.partner, site.link)});
      }
      types.push_back(agent.type);
    }
  }
  require(rule.agents >= types.size() && rule.agents - types.size() <= rule.actions.size(),
          "a rule has the wrong number of agents");
  types.resize(rule.agents, none);

  for (const Action& action : rule.actions) {
    const auto value = static_cast<Word>(action.value);
    require(action.agent < rule.agents, "no such agent");
    Word& type = types[action.agent];
    if (action.kind == create) {
      require(std::exchange(type, value) == none && value < grammar.types, "it cannot be created");
      const auto own = std::ranges::equal_range(grammar.ports, type, {}, &PortSpec::type);
      for (const PortSpec& port : own) free.emplace(action.agent, &port - grammar.ports.data());
    } else if (action.kind == remove) {
      require(std::exchange(type, none) != none, "no such agent");
    } else {
      check_port(grammar, action.port, type);
    }
    const Site site(action.agent, action.port);
    if (action.kind == unbind) free.insert(site);
    if (action.kind == unbind || action.kind == remove) {
      std::erase_if(bonds, [&](const auto& bond) {
        const bool breaks =
            action.kind == remove ? bond.first.first == action.agent : bond.first == site;
        if (breaks) free.insert(bond.second);
        return breaks;
      });
    }
    if (action.kind != bind) continue;
    require(value < rule.agents, "no such agent");
    check_port(grammar, action.other_port, types[value]);
    check_bond(grammar, action.port, action.other_port);
    require(free.erase(site) && free.erase({value, action.other_port}), "the site may be bound");
  }
}

}  // namespace

void check(const Grammar& grammar) {
  require(grammar.types <= most_types, "there are too many types of agent");
  require(std::ranges::is_sorted(grammar.ports, {}, &PortSpec::type), "the sites are out of order");
  for (Word port = 0; port < grammar.ports.size(); ++port) {
    const PortSpec& spec = grammar.ports[port];
    require(spec.type < grammar.types && spec.states > 0, "a site needs a type and a state");
    for (const Word other : spec.partners) check_bond(grammar, port, other);
  }
  for (const PatternSpec& pattern : grammar.patterns) check(grammar, pattern);
  for (const RuleSpec& rule : grammar.rules) check(grammar, rule);
}

void check(const Grammar& grammar, Word rule, Reach reach) {
  require(rule < grammar.rules.size(), "no such rule");
  require(reach.kind == Reach::Kind::any || grammar.rules[rule].reactants.size() == 2,
          "only two reactants can be apart or together");
}

Digest check(const RulePlan& plan, Extent extent) {
  const Grammar& grammar = plan.grammar;
  const auto check_tally = [&](const Tally& tally) {
    extent.holds(tally.slot);
    require(tally.pattern < grammar.patterns.size() && tally.symmetries > 0, "no such pattern");
  };
  require(plan.tokens.size() == grammar.rules.size(), "each rule needs its tokens");
  extent.holds(plan.rates, plan.channels.size());
  extent.holds(plan.firings);
  extent.holds(plan.halt);
  for (const Update& tokens : plan.tokens) extent.holds(tokens);
  for (const Tally& tally : plan.tallies) check_tally(tally);
  for (const auto& [tally, make, remove] : plan.stocks) {
    check_tally(tally);
    check(grammar, make, {});
    check(grammar, remove, {});
  }
  for (const auto& [slot, rule] : plan.requests) {
    extent.holds(slot);
    check(grammar, rule, {});
  }
  for (const Report& report : plan.reports) {
    extent.holds(report.slot);
    extent.holds(report.numbers);
  }

  Digest shape;
  shape.add(grammar.types);
  for (const Channel& channel : plan.channels) {
    check(grammar, channel.rule, channel.reach);
    if (channel.rate || channel.varies) extent.holds(channel.rate, 1);
    if (channel.reach.kind != Reach::Kind::together) continue;
    for (const Word pattern : grammar.rules[channel.rule].reactants) shape.add(pattern);
  }
  for (const PortSpec& port : grammar.ports) {
    shape.add(port.type, port.states);
    for (const Word partner : port.partners) shape.add(partner);
  }
  for (const PatternSpec& pattern : grammar.patterns) {
    for (const AgentTest& agent : pattern) {
      shape.add(pattern.size(), agent.type);
      for (const SiteTest& s : agent.sites)
        shape.add(s.port, s.lowest, s.highest, s.link, s.partner);
    }
  }
  return shape;
}

}  // namespace mesocell::rules
