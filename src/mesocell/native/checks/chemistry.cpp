#include "checks/checks.hpp"

namespace mesocell {
namespace {

void check(const AlgebraicPlan& plan, Extent extent) {
  const std::size_t size = plan.unknowns.size();
  require(size > 0 && plan.extents <= size, "the unknowns of algebraic equations do not agree");
  extent.may_write(plan.unknowns);
  extent.holds(plan.residuals, size);
  extent.holds(plan.scales, size);
  check(plan.jacobian, extent, size, size);
  extent.holds(plan.divisors);
  extent.holds(plan.amounts);
  check(plan.stoichiometry, extent, plan.amounts->size(), size);
}

void check_switches(const Plan& plan, Extent extent) {
  for (const Switch& item : plan.switches) {
    extent.may_write({item.lock, item.width.value_or(item.lock)});
    if (item.width) extent.holds(item.gap, 1);
  }
  std::vector<char> is_grouped(plan.switches.size());
  std::vector groups{&plan.watched};
  for (const SwitchGroup& group : plan.timed) groups.push_back(&group);
  for (const SwitchGroup* group : groups) {
    extent.holds(group->program, group->switches.size());
    for (const std::size_t i : group->switches) {
      require(i < is_grouped.size() && !is_grouped[i], "a group has a switch that is not its own");
      is_grouped[i] = true;
    }
  }
}

void check(const EventPlan& event, Extent extent) {
  if (event.delay) extent.holds(event.delay, 1);
  if (event.priority) extent.holds(event.priority, 1);
  extent.holds(event.values, event.arguments.size());
  extent.may_write(event.arguments);
  extent.holds(event.assign);
  extent.may_write(event.draws);
}

void check(const JumpPlan& plan, Extent extent) {
  extent.holds(plan.rate_constants, plan.channels.size());
  extent.may_write(plan.counts);
  extent.holds(plan.watched);
  extent.holds(plan.interrupting);
  for (const ChannelPlan& channel : plan.channels) {
    const std::size_t size = channel.targets.size();
    extent.holds(channel.first);
    extent.holds(channel.second);
    extent.may_write(channel.targets);
    if (channel.kind != ChannelPlan::Kind::product) extent.holds(channel.propensity, 1);
    if (channel.changing_changes) extent.holds(channel.changing_changes, size);
    require(channel.molecules.size() == size &&
                channel.changes.size() == (channel.changing_changes ? 0 : size),
            "a channel needs a change for each target");
  }
}

}  // namespace

void check(const Derivatives& derivatives, Extent extent, std::size_t rows, std::size_t columns) {
  const Pattern& pattern = derivatives.pattern;
  require(pattern.rows() == rows && all_below(pattern.columns, columns),
          "a Jacobian does not fit its equations");
  extent.holds(derivatives.program, pattern.entries());
}

Digest check(const Plan& plan) {
  const Extent extent{plan.image.size()};
  require(plan.states < extent.slots, "the time and each variable need a slot");
  for (const Update* update : {&plan.guesses, &plan.initial, &plan.hoisted, &plan.rebase})
    extent.holds(*update);
  extent.may_write(plan.initial_draws);
  extent.holds(plan.outputs);
  extent.holds(plan.rates, plan.states);
  extent.holds(plan.units, plan.states);
  if (plan.algebraic) check(*plan.algebraic, extent);
  if (plan.initial_algebraic) check(*plan.initial_algebraic, extent);
  const std::size_t size = plan.states + (plan.algebraic ? plan.algebraic->unknowns.size() : 0);
  check(plan.jacobian, extent, size, size);
  check_switches(plan, extent);
  if (const std::size_t landmarks = plan.landmarks.kinds.size()) {
    extent.holds(plan.landmarks.levels, landmarks);
    extent.holds(plan.landmarks.quotients, landmarks);
  }
  extent.holds(plan.triggers, plan.events.size());

  Digest shape;
  shape.add(plan.states, plan.switches.size(), plan.events.size(), plan.jumps.has_value(),
            plan.landmarks.kinds.size(), plan.algebraic.has_value());
  for (const EventPlan& event : plan.events) {
    check(event, extent);
    shape.add(event.arguments.size());
  }
  if (const auto& history = plan.history) {
    extent.holds(history->channels);
    extent.holds(history->lags);
    extent.holds(history->varying);
    shape.add(history->channels.size());
  }
  if (plan.jumps) check(*plan.jumps, extent);
  return shape;
}

}  // namespace mesocell
