#pragma once

#include <utility>

#include "chemistry/subsystem.hpp"
#include "space/common/diffusion.hpp"
#include "space/common/membrane_adjacency.hpp"
#include "space/stochastic/drift.hpp"

namespace mesocell {

// This is the base of the two stochastic methods in space. It diffuses the fields that are
// densities, and publishes their means.
class FieldFirings : public Firings, public FieldSolver {
 public:
  FieldFirings(Fields& fields, const Subsystem::Parts& parts)
      : Firings(parts.state, parts.switches, fields.plan.channels()),
        fields_(fields),
        plan_(fields.plan),
        adjacency_(plan_),
        effects_(state_.plan.jumps->effects(state_.workspace.values.size())),
        tolerance_(parts.settings.relative_tolerance),
        drifts_(std::ranges::any_of(plan_.variables, [](auto& v) { return !v.counted; })),
        moves_(plan_.moving->size() > 0) {}

 protected:
  // What is not counted diffuses as a density, in explicit steps.
  // Returns whether anything does.
  bool diffuse_densities(double span, double now, Monitor& monitor) {
    bool any = false;
    for (Index i = 0; i < plan_.variables.size(); ++i) {
      const Variable& variable = plan_.variables[i];
      if (variable.counted || !(variable.diffusion > 0)) continue;
      const Space& space = fields_.space_of(i);
      double fastest = 0;
      for (std::size_t e = 0; e < space.size(); ++e)
        fastest = std::max(fastest, exit_rate(space, e));
      const double steps = std::ceil(2 * span * variable.diffusion * fastest);
      if (steps > 1e9) throw Failure{Failure::Reason::too_many_steps, now, 0, span / steps};
      double* const values = fields_.views()[i].values;
      flows_.resize(space.size());
      for (double step = 0; step < steps; ++step) {
        diffusion_rates(variable, space, values, flows_.data());
        for (Index e = 0; e < space.size(); ++e)
          values[e] += fields_[i].is_clamped(e) ? 0 : span / steps * flows_[e];
        monitor.tick(now, 10 * space.size());
      }
      any = true;
    }
    return any;
  }

  // Puts the means of the densities in their slots.
  Effect publish_drift() {
    Effect effect = Effect::none;
    for (Index i = 0; i < plan_.variables.size(); ++i) {
      if (plan_.variables[i].counted) continue;
      fields_.publish(i);
      effect = std::max(effect, effects_[plan_.variables[i].slot]);
    }
    return effect;
  }

  void collect(Reactor& reactor) {
    for (std::size_t i = 0; i < starved.size(); ++i)
      starved[i] |= std::exchange(reactor.starved[i], 0);
    state_.workspace.interpreted += std::exchange(reactor.workspace.interpreted, 0);
  }

  Fields& fields_;
  const SpacePlan& plan_;
  const MembraneAdjacency adjacency_;
  const std::vector<Effect> effects_;  // by slot
  const double tolerance_;
  const bool drifts_;  // whether any field is a density
  const bool moves_;   // whether local maths reads well-mixed values that move

 private:
  std::vector<double> flows_;
};

}  // namespace mesocell
