#include "rules/pattern.hpp"

#include <algorithm>
#include <map>

namespace mesocell::rules {
namespace {

std::vector<Test> tests_of(const AgentTest& agent, const Signature& signature) {
  std::map<Word, Test> by_word;
  std::vector<Test> ranges;
  const auto require = [&](const Field& field, Word bits, Word value) {
    Test& test = by_word[field.word];
    test = {field.word, test.mask | bits, test.low | value << field.shift, 0};
  };
  // An agent that a rule has just deleted matches nothing.
  require({}, Signature::alive, Signature::alive);
  for (const SiteTest& site : agent.sites) {
    const Port& port = signature.ports[site.port];
    const Field &state = port.state, &bond = port.bond;
    if (site.lowest > site.highest || (site.link == SiteTest::bound && port.partners.empty())) {
      ranges.push_back({0, 0, 1, 0});  // never
    } else if (site.lowest == site.highest) {
      require(state, state.mask, site.lowest);
    } else if (site.highest - site.lowest + 1 < port.states) {
      ranges.push_back({state.word, state.mask, site.lowest << state.shift,
                        (site.highest - site.lowest) << state.shift});
    }
    if (site.link >= 0) {
      require(bond, bond.mask, port.code(site.link));
    } else if (site.link != SiteTest::any && !port.partners.empty()) {
      require(bond, 1u << bond.shift, site.link == SiteTest::bound);
    }
  }
  std::vector<Test> tests;
  for (const auto& [word, test] : by_word) tests.push_back(test);
  tests.insert(tests.end(), ranges.begin(), ranges.end());
  return tests;
}

}  // namespace

Pattern::Pattern(const PatternSpec& spec, const Signature& signature) : root_type(spec[0].type) {
  for (Word i = 0; i < spec.size(); ++i) {
    const std::vector<Test> tests = tests_of(spec[i], signature);
    Node node{tests[0], {tests.begin() + 1, tests.end()}};
    bool is_reached = i == 0;
    for (const SiteTest& site : spec[i].sites) {
      if (site.partner < 0 || site.partner > static_cast<int>(i)) continue;
      const Word link = signature.ports[site.port].link, partner = site.partner;
      if (is_reached || partner == i) {
        rings_.push_back({i, link, partner});
      } else {
        node.parent = partner;
        node.up = link;
        node.down = signature.ports[site.link].link;
        is_reached = true;
      }
    }
    for (Word j = 0; j < i && spec.size() <= most_in_a_small_one; ++j)
      if (spec[j].type == spec[i].type) twins_.push_back({j, i});
    nodes.push_back(std::move(node));
  }
}

bool Pattern::are_distinct(const Agent* image) const {
  std::vector<Agent> sorted(image, image + nodes.size());
  std::ranges::sort(sorted);
  return std::ranges::adjacent_find(sorted) == sorted.end();
}

std::vector<Pattern> compile_patterns(const Grammar& grammar, const Signature& signature) {
  std::vector<Pattern> patterns;
  for (const PatternSpec& spec : grammar.patterns) patterns.emplace_back(spec, signature);
  return patterns;
}

}  // namespace mesocell::rules
