#include "stochastic/network.hpp"

#include <algorithm>

namespace mesocell {
namespace {

// A species that many channels read keeps one list. Copying it to every channel that changes the
// species would take quadratic memory.
constexpr std::size_t largest_copied_list = 32;

template <class T>
Network::Range append(std::vector<T>& all, const std::vector<T>& more) {
  const auto begin = static_cast<std::uint32_t>(all.size());
  all.insert(all.end(), more.begin(), more.end());
  return {begin, static_cast<std::uint32_t>(all.size())};
}

}  // namespace

Network::Network(const JumpPlan& plan, std::size_t slots) {
  std::vector<std::vector<std::uint32_t>> readers(slots);
  std::vector<bool> is_target(slots);
  for (const ChannelPlan& channel : plan.channels)
    for (Slot slot : channel.targets) is_target[slot] = true;
  for (std::uint32_t i = 0; i < plan.channels.size(); ++i) {
    const ChannelPlan& channel = plan.channels[i];
    std::vector<Slot> reads{channel.first, channel.second};
    if (channel.kind != ChannelPlan::Kind::product) {
      reads = channel.propensity->reads();
      // Whether it can fire depends on what it consumes, too.
      for (std::size_t k = 0; k < channel.changes.size(); ++k)
        if (channel.changes[k] < 0) reads.push_back(channel.targets[k]);
    }
    for (Slot slot : reads) {
      if (is_target[slot] && (readers[slot].empty() || readers[slot].back() != i))
        readers[slot].push_back(i);
    }
    if (channel.kind == ChannelPlan::Kind::varying) varying.push_back(i);
  }

  const std::vector<Effect> effects = plan.effects(slots);
  std::vector<Range> shared(slots);
  for (std::size_t slot = 0; slot < slots; ++slot) {
    if (readers[slot].size() > largest_copied_list)
      shared[slot] = append(dependents, readers[slot]);
  }

  for (const ChannelPlan& source : plan.channels) {
    Channel channel;
    std::vector<Change> own_changes;
    std::vector<std::uint32_t> own_dependents;
    std::vector<Range> own_hubs;
    for (std::size_t k = 0; k < source.targets.size(); ++k) {
      const Slot slot = source.targets[k];
      if (!source.changing_changes)
        own_changes.push_back({slot, source.changes[k] / source.molecules[k]});
      channel.effect = std::max(channel.effect, effects[slot]);
      if (shared[slot].end > 0) {
        own_hubs.push_back(shared[slot]);
      } else {
        append(own_dependents, readers[slot]);
      }
    }
    std::ranges::sort(own_dependents);
    own_dependents.erase(std::ranges::unique(own_dependents).begin(), own_dependents.end());
    if (!own_changes.empty()) channel.first_change = own_changes[0];
    channel.changes = append(changes, own_changes);
    channel.dependents = append(dependents, own_dependents);
    channel.hubs = append(hubs, own_hubs);
    channel.plain = source.kind != ChannelPlan::Kind::varying && !source.changing_changes &&
                    channel.effect != Effect::interrupt;
    channel.simple = channel.plain && channel.effect == Effect::none && own_hubs.empty() &&
                     std::ranges::all_of(own_dependents, [&](auto i) {
                       return plan.channels[i].kind == ChannelPlan::Kind::product;
                     });
    channels.push_back(channel);
  }
}

}  // namespace mesocell
