// Agents, patterns and rules, as numbers.
//
// A port is one site of one type of agent. Ports are numbered through the types, in order.
#pragma once

#include <cstdint>
#include <vector>

namespace mesocell::rules {

using Word = std::uint32_t;
inline constexpr Word none = ~Word{0};

// Describes the states and the bonds that one port can have.
struct PortSpec {
  Word type;
  Word states;                 // at least one
  std::vector<Word> partners;  // the ports that it can be bound to, ascending
};

// A site test is what a pattern asks of one site's state and bond.
struct SiteTest {
  static constexpr int any = -1, free = -2, bound = -3;

  Word port;
  Word lowest, highest;  // of its state
  int link;              // one of the above, or the port at the other end
  int partner;           // the agent of the pattern at the other end, or -1
};

// An agent test is what a pattern asks of one agent.
struct AgentTest {
  Word type;
  std::vector<SiteTest> sites;
};

// Connected, and each agent but the first is bound to an earlier one. As a site has one bond at
// most, the first agent's image settles the whole embedding (Danos et al. 2007).
using PatternSpec = std::vector<AgentTest>;

// An action is one elementary change that a rule makes.
struct Action {
  enum class Kind { unbind, remove, create, set, add, bind };
  Kind kind;
  Word agent, port;
  int value;  // the type created, the state, the step of a counter, or the other agent
  Word other_port;
};

// Describes a rule by its reactants and actions. Its agents are numbered through its reactants, and
// then come those that it creates.
struct RuleSpec {
  std::vector<Word> reactants;  // patterns
  Word agents;
  std::vector<Action> actions;
};

// A reach says which embeddings of a rule with two reactants count.
struct Reach {
  enum class Kind { any, apart, together };
  Kind kind = Kind::any;
  Word radius = none;  // the most bonds between reactants that are together
};

// A grammar holds the types of agent, the patterns and the rules of a model.
struct Grammar {
  Word types;
  std::vector<PortSpec> ports;
  std::vector<PatternSpec> patterns;
  std::vector<RuleSpec> rules;
};

}  // namespace mesocell::rules
