#include <bit>

#include "checks/checks.hpp"
#include "space/common/partition.hpp"

namespace mesocell {
namespace {

// Each space has been checked by itself, when it was made.
void check_spaces(const SpacePlan& plan) {
  require(!plan.spaces.empty() && plan.spaces.size() < 256, "there must be 1 to 255 spaces");
  std::size_t elements = 0;
  for (const auto& space : plan.spaces) {
    require(space != nullptr, "a space is missing");
    elements += space->size();
  }
  require(elements < std::size_t{1} << 31, "there are too many elements");
  for (const auto& space : plan.spaces) {
    require(space->clusters.back() < elements, "there are more clusters than elements");
    for (const auto& [number, cells] : space->sides) {
      require(number < plan.spaces.size() && all_below(cells, plan.spaces[number]->size()),
              "a membrane lies on no such cell");
      const std::vector<Index>& clusters = plan.spaces[number]->clusters;
      require(std::ranges::equal(cells, space->clusters, {}, [&](Index e) { return clusters[e]; }),
              "a membrane must be in the cluster of the cells beside it");
    }
  }
}

void check(const Variable& variable, const SpacePlan& plan, Extent extent) {
  extent.may_write({variable.slot});
  require(variable.space < plan.spaces.size(), "no such space");
  require(is_zero_or_positive(variable.diffusion), "diffusion must be finite, and not negative");
  const std::vector<double>& mobility = variable.mobility;
  require(mobility.empty() || mobility.size() == plan.spaces[variable.space]->hop_rates.size(),
          "each hop needs a mobility");
  require(variable.diffusion == 0 || std::ranges::all_of(mobility, is_share),
          "a mobility must lie between zero and one");
}

void check(const LocalPlan& plan, Extent extent, std::size_t channels) {
  extent.holds(plan.rates, plan.targets.size());
  extent.holds(plan.activity, 1);
  extent.may_write(plan.targets);
  extent.holds(plan.sources);
  check(plan.jacobian, extent, plan.targets.size(), plan.sources.size());
  for (const LocalChannel& channel : plan.channels) {
    require(channel.number < channels, "no such channel");
    extent.holds(channel.coefficient, 1);
    extent.holds(channel.changes, channel.targets.size());
    extent.may_write(channel.targets);
    for (const auto& [slot, offset] : channel.factors) {
      extent.holds(slot);
      require(is_zero_or_positive(offset), "an offset must be finite, and not negative");
    }
  }
}

void check_elements(const SpacePlan& plan, Index space,
                    const std::optional<std::vector<Index>>& elements) {
  require(space < plan.spaces.size(), "no such space");
  require(!elements || all_below(*elements, plan.spaces[space]->size()), "no such element");
}

}  // namespace

Digest check(const SpacePlan& space, const Plan& plan) {
  using enum SpacePlan::Method;
  const Extent extent{plan.image.size()};
  check_spaces(space);
  require(space.local.size() == space.spaces.size(), "each space needs its chemistry");
  require(space.threads > 0 && space.longest_step > 0, "threads and steps must be positive");
  require(plan.jumps || (space.method != ssa && space.method != split), "nothing can fire");
  extent.holds(space.moving);
  const SpacePlan& whole = space.partition ? *space.partition->whole : space;
  for (const Term& term : space.terms) {
    require(term.column < plan.outputs->size(), "no such column");
    extent.holds(term.value, 1);
    check_elements(whole, term.space, term.elements);
  }

  Digest shape;
  if (space.vesicles) {
    require(space.method == split, "vesicles need split");
    shape = check(*space.vesicles, space, extent);
  }
  const std::size_t channels = space.channels();
  shape.add(space.method, channels);
  for (const auto& each : whole.spaces) shape.add(each->size());
  std::vector<char> is_field(extent.slots);
  for (const Variable& v : space.variables) {
    check(v, space, extent);
    require(!std::exchange(is_field[v.slot], true), "two fields have one slot");
    shape.add(v.slot, v.space, v.counted, std::bit_cast<std::uint64_t>(v.diffusion));
  }
  for (const LocalPlan& local : space.local) {
    check(local, extent, channels);
    shape.add(local.targets.size());
  }
  return shape;
}

void check(const Edit& edit, const SpacePlan& space, const Plan& plan) {
  Extent{plan.image.size()}.may_write({edit.slot});
  check_elements(space, edit.space, edit.elements);
  const std::size_t size = edit.elements ? edit.elements->size() : space.spaces[edit.space]->size();
  require(edit.values.size() == 1 || edit.values.size() == size,
          "an edit needs one value, or one for each element");
  for (const Variable& variable : space.variables)
    require(variable.slot != edit.slot || variable.space == edit.space, "it is in another space");
}

}  // namespace mesocell
