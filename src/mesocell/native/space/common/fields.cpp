#include "space/common/fields.hpp"

#include <numeric>
#include <utility>

#include "process/failure.hpp"
#include "space/common/partition.hpp"
#include "stochastic/binomial.hpp"

namespace mesocell {

Fields::Fields(State& model_state, const SpacePlan& space_plan)
    : state(model_state), plan(space_plan) {
  std::size_t length = padded(state.plan.states);
  for (const Variable& variable : plan.variables) {
    const std::size_t size = plan.spaces[variable.space]->size();
    fields_.push_back({variable.slot, variable.space, {}, {}, {}});
    if (variable.counted) fields_.back().counts.resize(size);
    if (!variable.counted) length += padded(size);
  }
  integrated.resize(length);
  for (const auto& space : plan.spaces) free_volumes.emplace_back(*space);
  bind();
}

std::vector<View> Fields::free_views() const {
  std::vector<View> views = views_;
  for (std::size_t i = 0; i < size(); ++i)
    views[i].inverse_shares = free_volumes[fields_[i].space].inverse_shares();
  return views;
}

bool Fields::change(std::span<const View> views, Index field, Index element, double amount,
                    double now) const {
  if (fields_[field].is_clamped(element)) return false;
  if (!views[field].counts) {
    views[field].values[element] += amount * views[field].inverse_shares[element];
    return true;
  }
  Count& count = views[field].count(element);
  if (!(count + amount >= 0 && count + amount <= largest_count))
    throw Failure{Failure::Reason::bad_local_count, now, field, count + amount};
  count = static_cast<Count>(count + amount);
  return true;
}

void Fields::empty() {
  for (Field& field : fields_) std::ranges::fill(field.counts, 0);
}

void Fields::bind() {
  views_.clear();
  double* next = integrated.data() + padded(state.plan.states);
  for (std::size_t i = 0; i < size(); ++i) {
    Field& field = fields_[i];
    View& view = views_.emplace_back();
    view.inverse_shares = space_of(i).inverse_shares.data();
    if (!field.counts.empty()) {
      view.counts = field.counts.data();
    } else if (!field.constants.empty()) {
      view.values = field.constants.data();
    } else {
      view.values = std::exchange(next, next + padded(space_of(i).size()));
    }
  }
  bindings_.assign(plan.spaces.size(), {});
  for (Index space = 0; space < plan.spaces.size(); ++space) {
    std::vector<Binding>& bound = bindings_[space];
    const auto add = [&](Index from, const Index* beside) {
      for (Index i = 0; i < size(); ++i)
        if (fields_[i].space == from) bound.push_back({fields_[i].slot, i, beside});
    };
    add(space, nullptr);
    for (const Space::Side& side : plan.spaces[space]->sides) add(side.space, side.elements.data());
    std::ranges::stable_sort(bound, {}, &Binding::slot);  // its own field of a slot stays first
  }
}

const Binding* Fields::binding(Index space, Slot slot) const {
  const auto found = std::ranges::lower_bound(bindings_[space], slot, {}, &Binding::slot);
  return found != bindings_[space].end() && found->slot == slot ? &*found : nullptr;
}

std::vector<Binding> Fields::bindings(Index space, const Program& program) const {
  std::vector<Binding> read;
  for (Slot slot : program.reads())
    if (const Binding* found = binding(space, slot)) read.push_back(*found);
  return read;
}

Index Fields::find_or_add(Index space, Slot slot) {
  if (const Binding* found = binding(space, slot); found && !found->beside) return found->field;
  fields_.push_back(
      {slot, space, {}, std::vector<double>(plan.spaces[space]->size(), state[slot]), {}});
  bind();
  return static_cast<Index>(size() - 1);
}

void Fields::write(Index i, const Edit& edit, Draft& draft) {
  Field& field = fields_[i];
  const Space& space = space_of(i);
  if (edit.kind == Edit::Kind::clamp || edit.kind == Edit::Kind::release) {
    field.clamped.resize(space.size());
    for_each_of(edit.elements, space.size(),
                [&](Index e, std::size_t) { field.clamped[e] = edit.kind == Edit::Kind::clamp; });
    if (std::ranges::count(field.clamped, true) == 0) field.clamped.clear();
    return;
  }
  const auto value = [&](std::size_t k) { return edit.values[edit.values.size() > 1 ? k : 0]; };
  if (field.counts.empty()) {
    for_each_of(edit.elements, space.size(),
                [&](Index e, std::size_t k) { views_[i].values[e] = value(k); });
    return;
  }
  draft.expected.resize(space.size());
  draft.groups.resize(space.size());
  for_each_of(edit.elements, space.size(), [&](Index e, std::size_t k) {
    const double expected = value(k) * space.shares[e], whole = std::round(expected);
    if (!(expected >= 0 && expected < largest_count / 2))
      throw Failure{Failure::Reason::bad_local_count, state.time(), i, expected};
    draft.expected[e] = std::fabs(expected - whole) < 1e-12 * whole ? whole : expected;
    draft.groups[e] = static_cast<Index>(draft.is_even.size());
  });
  draft.is_even.push_back(edit.kind == Edit::Kind::even);
}

void Fields::realise(Index field, const Draft& draft) {
  // A group holds what is left to place in the elements of one edit.
  struct Group {
    double weight = 0, left = 0;  // expected and whole molecules that are still to be placed
    double carry = 0, scale = 1;
    Index last = 0;
  };
  std::vector<Group> groups(draft.is_even.size());
  for (Index e = 0; e < draft.groups.size(); ++e) {
    Group& group = groups[draft.groups[e]];
    group.weight += draft.expected[e];
    if (draft.expected[e] > 0) group.last = e;
  }
  for (Group& group : groups) {
    // Rounding in the sum must not decide between two counts.
    group.left = std::floor(group.weight * (1 + 1e-12) + 0.5);
    group.scale = group.left / std::max(group.weight, 1e-300);
    group.carry = random_.uniform();
  }
  // Molecules that fall at random do so into the free volume.
  const FreeVolume& free_volume = free_volumes[fields_[field].space];
  const auto weight = [&](Index e) {
    return draft.expected[e] *
           (free_volume.is_shared() ? std::max(free_volume.openness(e), 1e-9) : 1);
  };
  if (free_volume.is_shared()) {
    for (Group& group : groups) group.weight = 0;
    for (Index e = 0; e < draft.groups.size(); ++e) groups[draft.groups[e]].weight += weight(e);
  }
  for (Index e = 0; e < draft.groups.size(); ++e) {
    if (draft.groups[e] == 0) continue;
    Group& group = groups[draft.groups[e]];
    double count = group.left;
    if (e < group.last && draft.is_even[draft.groups[e]]) {
      group.carry += draft.expected[e] * group.scale;
      group.carry -= count = std::min(std::floor(group.carry), group.left);
    } else if (e < group.last) {
      const double chance = weight(e) / std::max(group.weight, 1e-300);
      count = static_cast<double>(binomial(random_, static_cast<std::uint64_t>(count), chance));
    }
    fields_[field].counts[e] = static_cast<Count>(count);
    group.left -= count;
    group.weight -= weight(e);
  }
}

void Fields::apply(Index field, std::span<const Edit* const> edits) {
  Draft draft;
  for (const Edit* edit : edits) write(field, *edit, draft);
  if (!draft.groups.empty()) realise(field, draft);
  edited = true;
}

void Fields::publish(Index i) {
  const Field& field = fields_[i];
  if (!field.counts.empty()) {
    state[field.slot] = static_cast<double>(
        std::accumulate(field.counts.begin(), field.counts.end(), std::uint64_t{0}));
    return;
  }
  state[field.slot] = mean_over(space_of(i), views_[i].values);
}

double mean_over(const Space& space, const double* values) {
  const std::vector<double>& shares = space.shares;
  // Taken from the first value, the mean of a uniform field is exactly that value.
  double excess = 0;
  for (std::size_t e = 0; e < shares.size(); ++e) excess += shares[e] * (values[e] - values[0]);
  const double plain = std::inner_product(shares.begin(), shares.end(), values, 0.0);
  return std::fabs(excess) < 0.5 * std::fabs(values[0]) ? values[0] + excess : plain;
}

void Fields::reset(RunKey key, std::span<const std::shared_ptr<const Edit>> start) {
  random_ = Random(key, 1);
  fields_.resize(plan.variables.size());
  for (Field& field : fields_) field.clamped.clear();
  bind();
  std::vector<std::vector<const Edit*>> edits;
  for (const auto& edit : start) {
    const Index field = find_or_add(edit->space, edit->slot);
    edits.resize(size());
    edits[field].push_back(edit.get());
  }
  edits.resize(size());
  for (Index i = 0; i < size(); ++i) {
    const Edit whole{Edit::Kind::scatter, 0, 0, {}, {state[fields_[i].slot]}};
    edits[i].insert(edits[i].begin(), &whole);
    apply(i, edits[i]);
  }
  for (Index i = 0; i < size(); ++i) publish(i);
  edited = true;
}

void Fields::edit(const Edit& edit) {
  const Index field = find_or_add(edit.space, edit.slot);
  apply(field, std::array{&edit});
  publish(field);
}

void Fields::assign(std::span<const Slot> slots) {
  std::vector<Index> assigned;
  for (Index i = 0; i < size(); ++i) {
    if (std::ranges::count(slots, fields_[i].slot) == 0) continue;
    Edit edit{Edit::Kind::scatter, 0, 0, {}, {state[fields_[i].slot]}};
    if (!fields_[i].clamped.empty()) edit.elements.emplace();
    for (Index e = 0; e < fields_[i].clamped.size(); ++e)
      if (!fields_[i].clamped[e]) edit.elements->push_back(e);
    apply(i, std::array<const Edit*, 1>{&edit});
    assigned.push_back(i);
  }
  for (Index i : assigned) publish(i);
}

template <class Convert>
void Fields::copy(const Fields& other, Convert convert) {
  fields_.clear();
  for (const Field& field : other.fields_) {
    const auto own = [&]<class T>(const std::vector<T>& values) {
      return values.empty() ? std::vector<T>() : convert(field.space, values.data());
    };
    fields_.push_back(
        {field.slot, field.space, own(field.counts), own(field.constants), own(field.clamped)});
  }
  integrated = other.integrated;
  random_ = other.random_;
  edited = true;
  bind();
}

void Fields::gather(const Fields& part) {
  copy(part, [&](Index space, auto* own) { return part.plan.partition->gathered(space, own); });
}

void Fields::take_part_of(const Fields& whole) {
  copy(whole, [&](Index space, auto* all) { return plan.partition->part_of(space, all); });
}

void Fields::archive(Archive& archive) {
  archive(fields_, integrated, random_);
  bind();
  edited = true;
}

}  // namespace mesocell
