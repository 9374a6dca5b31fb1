#include "space/stochastic/reactor.hpp"

#include "process/failure.hpp"

namespace mesocell {

bool reads_moving(const Fields& fields, Index space, const Program& program) {
  return std::ranges::any_of(fields.plan.moving->outputs(), [&](Slot slot) {
    return std::ranges::binary_search(program.reads(), slot) && !fields.binding(space, slot);
  });
}

Reactor::Reactor(const Fields& fields, std::span<const View> views)
    : workspace(fields.state.workspace),
      starved(fields.plan.channels()),
      fields_(fields),
      views_(views.begin(), views.end()) {
  workspace.interpreted = 0;
  for (Index space = 0; space < fields.plan.spaces.size(); ++space) {
    channels_.emplace_back();
    for (const LocalChannel& plan : fields.plan.local[space].channels)
      channels_.back().push_back(bind(space, plan));
  }
}

Reactor::Channel Reactor::bind(Index space, const LocalChannel& plan) {
  Channel channel{&plan,
                  plan.is_total ? fields_.plan.spaces[space]->shares.data()
                                : fields_.free_volumes[space].shares(),
                  fields_.bindings(space, *plan.coefficient),
                  reads_moving(fields_, space, *plan.coefficient),
                  plan.coefficient->value(workspace),
                  {},
                  {}};
  for (const auto& [slot, offset] : plan.factors) {
    const Binding* const binding = fields_.binding(space, slot);
    if (!binding || !views_[binding->field].counts)
      throw std::invalid_argument("a factor must be a count in or beside the element");
    channel.factors.push_back({views_[binding->field], *binding, offset});
  }
  std::vector<double> amounts(plan.targets.size());
  plan.changes->run(workspace, amounts.data());
  for (std::size_t k = 0; k < amounts.size(); ++k) {
    const Binding* const binding = fields_.binding(space, plan.targets[k]);
    const bool is_density = binding && !views_[binding->field].counts;
    const double amount = is_density ? amounts[k] : std::round(amounts[k]);
    if (!(std::fabs(amounts[k] - amount) <= 1e-9 * std::fabs(amount)))
      throw Failure{Failure::Reason::fractional_change, fields_.state.time(), plan.number,
                    amounts[k]};
    channel.changes.push_back({plan.targets[k], binding, amount});
  }
  return channel;
}

void Reactor::follow(const State& state) {
  for (Slot slot : fields_.plan.moving->outputs())
    workspace.values[slot] = state.workspace.values[slot];
}

void Reactor::renew(Index space) {
  for (Channel& channel : channels_[space]) {
    if (channel.moves && channel.reads.empty())
      channel.coefficient = channel.plan->coefficient->value(workspace);
  }
}

bool Reactor::has_enough(const Channel& channel, Index element) const {
  return std::ranges::all_of(channel.changes, [&](const Change& c) {
    if (c.amount >= 0) return true;
    if (!c.binding) return workspace.values[c.slot] + c.amount >= 0;
    const View& view = views_[c.binding->field];
    const Index e = c.binding->element(element);
    if (!view.counts) return view.values[e] + c.amount * view.inverse_shares[e] >= 0;
    return view.count(e) + c.amount >= 0;
  });
}

double Reactor::propensity(const Channel& channel, Site site, double now) {
  const double ways = combinations(channel, site);
  if (ways == 0) return 0;
  const double rate = ways * coefficient(channel, site.element);
  if (!(rate < -negligible) && !has_enough(channel, site.element)) {
    starved[channel.plan->number] |= rate > 0;
    return 0;
  }
  if (rate >= -negligible && rate < 1e30) return std::max(rate, 0.0);
  throw Failure{Failure::Reason::bad_propensity, now, channel.plan->number, rate};
}

double Reactor::total(Site site, double now) {
  double sum = 0;
  for (const Channel& channel : channels_[site.space]) sum += propensity(channel, site, now);
  return sum;
}

const Reactor::Channel* Reactor::pick(Site site, double position, double now) {
  for (const Channel& channel : channels_[site.space])
    if ((position -= propensity(channel, site, now)) < 0) return &channel;
  return nullptr;
}

}  // namespace mesocell
