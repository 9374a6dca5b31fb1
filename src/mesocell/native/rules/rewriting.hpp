// What a rule does to the mixture, and where it may. The simulator and the expansion share this.
#pragma once

#include <algorithm>

#include "rules/pattern.hpp"

namespace mesocell::rules {

// What a change to a site ends or begins: a state, being free, or being bound.
enum class Aspect : Word { state, free, bound };

// This is thrown when a rule would move a counter out of its range.
struct CounterOverflow {
  Word port;
};

// This observer ignores every change.
struct Unobserved {
  void ending(Agent, Word, Aspect) {}
  void begun(Agent, Word, Aspect) {}
  void created(Agent) {}
  void removing(Agent) {}
  void joined(Agent, Agent) {}
  void parted(Agent, Agent) {}
};

// `image` holds the reactants' agents, and receives those that are created.
template <class Observer>
void rewrite(Mixture& mixture, const RuleSpec& rule, Agent* image, Observer& observer) {
  const Signature& signature = mixture.signature;
  const auto unbind = [&](Agent a, Word port_a) {
    const Port& port = signature.ports[port_a];
    if (port.bond.get(mixture[a]) == 0) return;
    const Agent b = mixture[a][port.link];
    const Word port_b = port.other(mixture[a]);
    observer.ending(a, port_a, Aspect::bound);
    observer.ending(b, port_b, Aspect::bound);
    mixture.unbind(a, port, b, signature.ports[port_b]);
    observer.begun(a, port_a, Aspect::free);
    observer.begun(b, port_b, Aspect::free);
    observer.parted(a, b);
  };
  for (const Action& action : rule.actions) {
    Agent& agent = image[action.agent];
    switch (action.kind) {
      case Action::Kind::unbind:
        unbind(agent, action.port);
        break;
      case Action::Kind::remove: {
        const Type& type = signature.types[mixture.type_of(agent)];
        for (Word port = type.first_port; port < type.end_port; ++port) unbind(agent, port);
        observer.removing(agent);
        mixture.remove(agent);
        break;
      }
      case Action::Kind::create:
        observer.created(agent = mixture.create(action.value));
        break;
      case Action::Kind::set:
      case Action::Kind::add: {
        const Port& port = signature.ports[action.port];
        Word state = action.value;
        if (action.kind == Action::Kind::add) state += port.state.get(mixture[agent]);
        if (state >= port.states) throw CounterOverflow{action.port};
        observer.ending(agent, action.port, Aspect::state);
        port.state.put(mixture[agent], state);
        observer.begun(agent, action.port, Aspect::state);
        break;
      }
      case Action::Kind::bind: {
        const Agent other = image[action.value];
        observer.ending(agent, action.port, Aspect::free);
        observer.ending(other, action.other_port, Aspect::free);
        mixture.bind(agent, action.port, other, action.other_port);
        observer.begun(agent, action.port, Aspect::bound);
        observer.begun(other, action.other_port, Aspect::bound);
        observer.joined(agent, other);
        break;
      }
    }
  }
}

// Completes an image from a matching root for each reactant. False if two reactants overlap, or
// are not as near as `reach` asks. `are_in_one_complex` answers for two lists of agents.
template <class InOneComplex>
bool embed(Mixture& mixture, std::span<const Pattern> patterns, const RuleSpec& rule, Reach reach,
           const Agent* roots, Agent* image, InOneComplex are_in_one_complex) {
  Agent *end = image, *last = image;
  for (Word pattern : rule.reactants) {
    *(last = end) = *roots++;
    patterns[pattern].follow(mixture, last);
    end += patterns[pattern].nodes.size();
    if (std::find_first_of(image, last, last, end) != last) return false;
  }
  if (reach.kind == Reach::Kind::any) return true;
  const std::span<const Agent> near(image, last), far(last, end);
  const bool together = reach.radius == none ? are_in_one_complex(near, far)
                                             : mixture.are_connected(near, far, reach.radius);
  return together == (reach.kind == Reach::Kind::together);
}

}  // namespace mesocell::rules
