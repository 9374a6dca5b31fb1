// All that can happen to one body, or on the faces of one rule, and at what rates.
//
// A list holds until its body or a neighbour moves or reacts. Its rates read the free molecules as
// they are now.
#pragma once

#include "space/common/membrane_adjacency.hpp"
#include "vesicles/body_set.hpp"

namespace mesocell {

// An instance is one way in which a rule can fire.
struct RuleInstance {
  Index rule;
  double weight;
  Index element = none, face = none;
  Index molecule = none;  // of the first reactant; `none` for any
  Index other = none, mate = none;
};

// A bound rule is a rule with the places of the free species that it reads and changes.
struct BoundRule {
  // Says where a free species is, as seen from an instance.
  struct Free {
    Slot slot;
    const Binding* binding;  // null for a pool
    bool is_by_face;

    Index element(const RuleInstance& instance) const {
      return is_by_face ? instance.face : instance.element;
    }
  };
  // A partner is a free reactant, whose count is a factor of the propensity.
  struct Partner : Free {
    double offset;
    const Count* counts;
    const double* inverse_shares;
    bool is_by_cell;  // whether the volume of the reaction's element stands for its own size
  };

  const Rule* plan;
  double coefficient;
  bool needs_site;
  std::vector<Partner> partners;
};

// Lists the instances of the rules, and finds the propensity of each.
class Propensities {
 public:
  Propensities(BodySet& bodies, const MembraneAdjacency& adjacency);

  // Binds the rules to the fields, after those have been edited or an event has run.
  void bind();
  // Renews the coefficients that move.
  void follow();
  const BoundRule& operator[](Index rule) const { return rules_[rule]; }
  BoundRule::Free free(const Rule& rule, Slot slot) const;

  void list(Index body, std::vector<RuleInstance>& found);
  // Lists the instances of a rule that acts on faces.
  void list_faces(Index rule, std::vector<RuleInstance>& found) const;
  double rate(const RuleInstance& instance) const;
  // Whether a molecule can be the reactant at this position, beside a first one in `element`.
  bool can_join(Body& body, Index molecule, const Rule& rule, std::size_t position, Index element);

  // How far apart two vesicles can be, if one is to matter to the other. Zero without links.
  double reach = 0;

 private:
  void list_reaction(Body& body, Index rule, std::vector<RuleInstance>& found);
  double other_reactants(Body& body, const Rule& rule, Index element);
  void add_at(Body& body, Molecule& spot, RuleInstance instance, std::vector<RuleInstance>& found);
  void list_bindings(Index body, Index rule, std::vector<RuleInstance>& found);
  void list_unbindings(Body& body, Index rule, std::vector<RuleInstance>& found);
  void list_fusion(const Body& body, Index rule, std::vector<RuleInstance>& found) const;
  bool faces_meet(const Rule& rule, std::span<const Index> faces) const;

  BodySet& bodies_;
  const MembraneAdjacency& adjacency_;
  const VesiclePlan& plan_;
  std::vector<BoundRule> rules_;
  std::vector<std::vector<Index>> by_kind_;
  std::vector<Index> neighbours_;
};

}  // namespace mesocell
