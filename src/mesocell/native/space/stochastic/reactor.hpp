#pragma once

#include "space/common/fields.hpp"

namespace mesocell {

// Whether the program, in the elements of `space`, reads a well-mixed value that moves.
bool reads_moving(const Fields& fields, Index space, const Program& program);

// A reactor finds the propensities of the stochastic reactions in single elements, and fires them.
// It has a workspace of its own, so each thread needs one.
class Reactor {
 public:
  // A factor is one count, less an offset, in the product of mass action.
  struct Factor {
    View view;
    Binding binding;
    double offset;
  };
  // A change is what a firing adds to one species.
  struct Change {
    Slot slot;
    const Binding* binding;  // null for a well-mixed species
    double amount;
  };
  // A channel is a `LocalChannel` that is bound to the fields.
  struct Channel {
    const LocalChannel* plan;
    const double* shares;
    std::vector<Binding> reads;  // the fields that the coefficient reads
    bool moves;                  // whether the coefficient reads a well-mixed value that moves
    double coefficient;          // if it reads no field
    std::vector<Factor> factors;
    std::vector<Change> changes;
  };

  // A reactor is valid until the fields are edited, or an event has run.
  Reactor(const Fields& fields, std::span<const View> views);

  std::span<const Channel> channels(Index space) const { return channels_[space]; }
  std::span<const View> views() const { return views_; }
  // Takes the present values of what moves.
  void follow(const State& state);
  // Renews the coefficients of one space from them.
  void renew(Index space);

  // The element's share, times the factors.
  double combinations(const Channel& channel, Site site) const {
    double product = channel.shares[site.element];
    for (const Factor& factor : channel.factors) {
      const Index e = factor.binding.element(site.element);
      product *=
          std::max(factor.view.count(e) - factor.offset, 0.0) * factor.view.inverse_shares[e];
    }
    return product;
  }
  double coefficient(const Channel& channel, Index element) {
    if (channel.reads.empty()) return channel.coefficient;
    load(channel.reads, element);
    return channel.plan->coefficient->value(workspace);
  }
  void load(std::span<const Binding> bindings, Index element) {
    for (const Binding& b : bindings)
      workspace.values[b.slot] = views_[b.field][b.element(element)];
  }

  // Returns zero if the channel has too little to consume. Throws Failure if it is negative or
  // undefined.
  double propensity(const Channel& channel, Site site, double now);
  double total(Site site, double now);
  // The channel at `position` within the sum of the propensities. Null beyond it.
  const Channel* pick(Site site, double position, double now);
  // Calls `note(slot, amount)` for each change in a total. A clamped count does not change.
  template <class Note>
  void fire(const Channel& channel, Index element, double now, Note note) {
    for (const auto& [slot, binding, amount] : channel.changes) {
      if (binding &&
          !fields_.change(views_, binding->field, binding->element(element), amount, now))
        continue;
      if (!binding) workspace.values[slot] += amount;
      note(slot, amount);
    }
  }

  Workspace workspace;
  std::vector<char> starved;  // by the channel's number
  double negligible = 0;      // a negative propensity this small is an error of the integrator

 private:
  Channel bind(Index space, const LocalChannel& plan);
  bool has_enough(const Channel& channel, Index element) const;

  const Fields& fields_;
  std::vector<View> views_;
  std::vector<std::vector<Channel>> channels_;
};

}  // namespace mesocell
