#include "space/ranks/partitioner.hpp"

#include <map>
#include <numeric>
#include <set>

#include "space/stochastic/alias_table.hpp"

namespace mesocell {
namespace {

// The work of one hop, in looks at a count.
constexpr double work_of_a_hop = 8;

std::vector<Index> chunk_of_each_cluster(std::span<const Index> cuts) {
  std::vector<Index> chunks;
  for (Index k = 1; k < cuts.size(); ++k) chunks.resize(cuts[k], k - 1);
  return chunks;
}

std::vector<std::vector<Index>> mobile_fields_of(const SpacePlan& plan) {
  std::vector<std::vector<Index>> fields(plan.spaces.size());
  for (Index i = 0; i < plan.variables.size(); ++i)
    if (plan.variables[i].diffusion > 0) fields[plan.variables[i].space].push_back(i);
  return fields;
}

Index position_of(std::span<const Index> sorted, Index value) {
  return static_cast<Index>(std::ranges::lower_bound(sorted, value) - sorted.begin());
}

// Makes one rank's plan and its `Partition`, given the owner of each chunk.
class Partitioner {
 public:
  Partitioner(const SpacePlan& whole, std::span<const Index> cuts, std::span<const Index> owners,
              Index rank)
      : whole_(whole),
        cuts_(cuts),
        owners_(owners),
        rank_(rank),
        chunks_(chunk_of_each_cluster(cuts)),
        is_kept_(chunks_.size(), whole.vesicles != nullptr),
        is_border_(owners.size()) {}

  SpacePlan divide(const Connect& connect) {
    partition_->mobile_fields = mobile_fields_of(whole_);
    partition_->hop_step = longest_hop_step(whole_);
    find_contacts();
    for (const auto& space : whole_.spaces) {
      partition_->hop_widths.push_back(AliasTable::width_for(*space));
      std::vector<Index>& kept = kept_.emplace_back();
      for (Index e = 0; e < space->size(); ++e)
        if (is_kept_[space->clusters[e]]) kept.push_back(e);
    }
    find_pieces();
    lay_out_messages();
    partition_->communicator = connect(partition_->neighbours);

    SpacePlan part = whole_, outline = whole_;
    for (Variable& variable : outline.variables) variable.mobility = std::vector<double>();
    for (auto& space : outline.spaces) {
      auto bare = std::make_shared<Space>();
      bare->shares = space->shares;
      space = bare;
    }
    partition_->whole = std::make_shared<SpacePlan>(std::move(outline));
    part.partition = partition_;
    if (!whole_.vesicles) restrict(part);
    return part;
  }

 private:
  using Sites = std::set<std::pair<Index, Index>>;

  Index owner(const Space& space, Index e) const { return owners_[chunks_[space.clusters[e]]]; }

  void find_contacts() {
    for (Index s = 0; s < whole_.spaces.size(); ++s) {
      const Space& space = *whole_.spaces[s];
      is_kept_[space.clusters[0]] = true;  // no space may be empty
      for (Index e = 0; e < space.size(); ++e) {
        if (owner(space, e) != rank_) continue;
        is_kept_[space.clusters[e]] = true;
        for (const Index next : space.neighbours.row(e)) {
          const Index other = owner(space, next);
          is_kept_[space.clusters[next]] = true;
          if (other == rank_ || partition_->mobile_fields[s].empty()) continue;
          is_border_[chunks_[space.clusters[e]]] = true;
          contacts_[other].first.emplace(s, next);
          contacts_[other].second.emplace(s, e);
        }
      }
    }
  }

  void find_pieces() {
    for (std::size_t first = 0, last; first < owners_.size(); first = last) {
      for (last = first + 1; last < owners_.size() && owners_[last] == owners_[first] &&
                             is_border_[last] == is_border_[first];)
        ++last;
      if (owners_[first] != rank_) continue;
      Piece& piece = (is_border_[first] ? partition_->border : partition_->interior).emplace_back();
      for (Index s = 0; s < kept_.size(); ++s) {
        const std::vector<Index>& clusters = whole_.spaces[s]->clusters;
        const Index begin = position_of(clusters, cuts_[first]), own = position_of(kept_[s], begin);
        piece.push_back({own, own + position_of(clusters, cuts_[last]) - begin, begin - own});
      }
    }
  }

  void lay_out_messages() {
    Partition& partition = *partition_;
    partition.entries.resize(kept_.size());
    for (const auto& kept : kept_) partition.exits.emplace_back(kept.size(), Partition::stays);
    Index sent = 0, received = 0;
    for (const auto& [other, sites] : contacts_) {
      const Index sent_before = sent, received_before = received;
      for (const auto& [s, e] : sites.first) {
        partition.exits[s][position_of(kept_[s], e)] = sent;
        sent += static_cast<Index>(partition.mobile_fields[s].size());
      }
      for (const auto& [s, e] : sites.second) {
        partition.entries[s].push_back({position_of(kept_[s], e), received});
        received += static_cast<Index>(partition.mobile_fields[s].size());
      }
      partition.neighbours.push_back({other, sent - sent_before, received - received_before});
    }
  }

  void restrict(SpacePlan& part) {
    Partition& partition = *partition_;
    partition.kept = std::move(kept_);
    std::vector<Index> numbers(is_kept_.size());
    std::exclusive_scan(is_kept_.begin(), is_kept_.end(), numbers.begin(), Index{0});
    for (Index s = 0; s < part.spaces.size(); ++s) {
      const Space& all = *whole_.spaces[s];
      const std::vector<Index>& kept = partition.kept[s];
      auto space = std::make_shared<Space>();
      space->shares = partition.part_of(s, all.shares.data());
      space->inverse_shares = partition.part_of(s, all.inverse_shares.data());
      space->inverse_shares.resize(padded(kept.size()));
      for (const Index e : kept) {
        space->clusters.push_back(numbers[all.clusters[e]]);
        for (const Index next : all.neighbours.row(e))
          if (owner(all, e) == rank_) space->neighbours.columns.push_back(position_of(kept, next));
        space->neighbours.end_row();
      }
      const auto own_hops = [&](const std::vector<double>& by_hop) {
        std::vector<double> own;
        own.reserve(space->neighbours.entries());
        const Index* const starts = all.neighbours.starts.data();
        for (const Index e : kept) {
          if (owner(all, e) == rank_)
            own.insert(own.end(), by_hop.begin() + starts[e], by_hop.begin() + starts[e + 1]);
        }
        return own;
      };
      space->hop_rates = own_hops(all.hop_rates);
      for (Variable& variable : part.variables) {
        if (variable.space == s && !variable.mobility.empty())
          variable.mobility = own_hops(variable.mobility);
      }
      for (const Space::Side& side : all.sides) {
        space->sides.push_back({side.space, partition.part_of(s, side.elements.data())});
        for (Index& cell : space->sides.back().elements)
          cell = position_of(partition.kept[side.space], cell);
      }
      part.spaces[s] = space;
    }
  }

  const SpacePlan& whole_;
  const std::span<const Index> cuts_, owners_;
  const Index rank_;
  const std::vector<Index> chunks_;  // by cluster
  std::vector<char> is_kept_;        // by cluster
  std::vector<char> is_border_;      // by chunk
  // By rank: its elements that lie next to ours, and ours next to its.
  std::map<Index, std::pair<Sites, Sites>> contacts_;
  std::vector<std::vector<Index>> kept_;
  const std::shared_ptr<Partition> partition_ = std::make_shared<Partition>();
};

}  // namespace

Chunks chunks_of(const Fields& fields, std::size_t count) {
  const SpacePlan& plan = fields.plan;
  const double step = longest_hop_step(plan);
  std::vector<double> loads;  // by cluster, and then summed
  for (Index s = 0; s < plan.spaces.size(); ++s) {
    const Space& space = *plan.spaces[s];
    loads.resize(std::max<std::size_t>(loads.size(), space.clusters.back() + 1));
    for (const Index cluster : space.clusters)
      loads[cluster] += 1 + static_cast<double>(plan.local[s].channels.size());
  }
  for (Index i = 0; i < plan.variables.size(); ++i) {
    const Space& space = fields.space_of(i);
    for (Index e = 0; e < space.size(); ++e) {
      const double rate = fields.views()[i].count(e) * exit_rate(plan.variables[i], space, e);
      // Many are sent in bulk, at no further cost.
      loads[space.clusters[e]] += 1 + (rate > 0 ? work_of_a_hop * std::min(rate * step, 32.0) : 0);
    }
  }
  std::partial_sum(loads.begin(), loads.end(), loads.begin());
  Chunks chunks{{0}, {}, {}, {}};
  for (std::size_t k = 1; k <= count; ++k) {
    const double share = static_cast<double>(k) / static_cast<double>(count);
    const Index first = chunks.cuts.back();
    const auto cut =
        static_cast<Index>(std::ranges::upper_bound(loads, share * loads.back()) - loads.begin());
    if (cut == first) continue;
    chunks.loads.push_back(loads[cut - 1] - (first ? loads[first - 1] : 0));
    chunks.cuts.push_back(cut);
  }

  const std::vector<Index> numbers = chunk_of_each_cluster(chunks.cuts);
  const auto mobile_fields = mobile_fields_of(plan);
  std::map<std::pair<Index, Index>, double> volumes;
  for (Index s = 0; s < plan.spaces.size(); ++s) {
    const Space& space = *plan.spaces[s];
    for (Index e = 0; e < space.size() && !mobile_fields[s].empty(); ++e) {
      for (const Index next : space.neighbours.row(e)) {
        const Index own = numbers[space.clusters[e]], other = numbers[space.clusters[next]];
        if (own != other) volumes[{own, other}] += static_cast<double>(mobile_fields[s].size());
      }
    }
  }
  for (const auto& [pair, volume] : volumes) {
    chunks.pairs.insert(chunks.pairs.end(), {pair.first, pair.second});
    chunks.volumes.push_back(volume);
  }
  return chunks;
}

SpacePlan partitioned(const SpacePlan& whole, std::span<const Index> cuts,
                      std::span<const Index> owners, Index rank, const Connect& connect) {
  return Partitioner(whole, cuts, owners, rank).divide(connect);
}

}  // namespace mesocell
