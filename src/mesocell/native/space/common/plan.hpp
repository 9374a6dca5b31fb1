// Chemistry in space as the core sees it. A plan never changes, so processes may share one.
//
// Local maths is the model's own well-mixed maths. In an element, a species' slot holds the amount
// that its whole compartment would have at that element's concentration, and an element's part in
// a reaction is the resulting rate times its share of its space. Any law then has the right limit.
#pragma once

#include <algorithm>

#include "chemistry/plan.hpp"

namespace mesocell {

using Index = std::uint32_t;
using Count = std::uint32_t;
inline constexpr double largest_count = 2e9;           // in one element
inline constexpr std::size_t most_elements = 1 << 27;  // in one space

// A space is the finite-volume graph of one compartment or membrane. Its elements are in the order
// of their clusters.
struct Space {
  // A side is the compartment on one side of a membrane.
  struct Side {
    Index space;
    std::vector<Index> elements;  // the cell beside each element
  };

  Space() = default;
  // Element k, of `sizes` and of the pairs in `ends`, is put at `positions[k]`.
  Space(std::span<const double> sizes, double total, std::span<const Index> positions,
        std::span<const Index> ends, std::span<const double> couplings);

  std::vector<double> shares, inverse_shares;  // of the whole space's size; the second is padded
  Pattern neighbours;
  std::vector<double> hop_rates;  // to each neighbour, for a diffusion coefficient of one
  std::vector<Side> sides;
  // A cluster is a cell, or the membrane elements and cells that reactions tie together. They are
  // numbered across all spaces, along a curve that fills the domain.
  std::vector<Index> clusters;

  std::size_t size() const { return shares.size(); }
  // The position of a neighbour in `hop_rates`.
  std::size_t link(Index from, Index to) const {
    return &*std::ranges::lower_bound(neighbours.row(from), to) - neighbours.columns.data();
  }
};

// A site names one element of one space.
struct Site {
  Index space, element;
};

// A variable is a value that moves, and differs between the elements of a space. Its `diffusion`
// times a hop rate is per unit of the model's time.
struct Variable {
  Slot slot;
  Index space;
  bool counted;
  double diffusion;
  // Where diffusion varies: for each neighbour of each element, its part of `diffusion`.
  std::vector<double> mobility;
};

// A local channel is one direction of a reaction in an element. Its propensity is the coefficient
// times (count - offset) for each factor.
struct LocalChannel {
  Index number;  // among all channels
  ProgramPtr coefficient;
  std::vector<std::pair<Slot, double>> factors;
  std::vector<Slot> targets;
  ProgramPtr changes;  // in molecules or, for a density, in its unit of amount
  bool is_total;       // its rate is given for the whole space, however much of that is free
};

// A local plan says what happens in each element of one space. No program is hoisted, as any input
// may be local.
struct LocalPlan {
  ProgramPtr rates;  // of `targets`, which may also lie beside the space, or be well mixed
  std::vector<Slot> targets;
  Derivatives jacobian;  // of the rates, by `sources`
  std::vector<Slot> sources;
  std::vector<LocalChannel> channels;
  ProgramPtr activity;  // at least the sum of all propensities
};

// A term is a part of an output: `scale` times the sum of share times value, over some elements.
struct Term {
  std::size_t column;
  Index space;
  ProgramPtr value;
  std::optional<std::vector<Index>> elements;
  double scale;
  bool is_whole;  // a number of molecules, which rounding must not spoil
};

// An edit is a change to the field of a slot. A value that did not vary in space becomes a field.
struct Edit {
  enum class Kind {
    scatter,  // one value; molecules fall at random
    even,     // one value, or one for each element; molecules lie as evenly as they can
    clamp,
    release,
  };
  Kind kind;
  Index space;
  Slot slot;
  std::optional<std::vector<Index>> elements;
  std::vector<double> values;
};

struct Partition;
struct VesiclePlan;

// A space plan holds the spaces of a model, the chemistry in each, and the method that runs them.
struct SpacePlan {
  // `strang` is `ode` with fixed steps, where no well-mixed variable is integrated or read.
  enum class Method { ode, strang, rk4, ssa, split };

  Method method;
  std::vector<std::shared_ptr<const Space>> spaces;
  std::vector<Variable> variables;
  std::vector<LocalPlan> local;  // by space
  std::vector<Term> terms;
  // Has as outputs the well-mixed values that local maths reads, and that move between events.
  ProgramPtr moving;
  double longest_step;  // of `split`
  std::size_t threads;
  std::shared_ptr<const VesiclePlan> vesicles;   // null without vesicles and rafts
  std::shared_ptr<const Partition> partition{};  // null on one rank

  std::size_t channels() const {
    std::size_t count = 0;
    for (const LocalPlan& plan : local) count += plan.channels.size();
    return count;
  }
};

// Calls `visit(element, position)` for each of `elements` or, without any, for all of `size`.
template <class Visit>
void for_each_of(const std::optional<std::vector<Index>>& elements, std::size_t size, Visit visit) {
  for (std::size_t i = 0; i < (elements ? elements->size() : size); ++i)
    visit(elements ? (*elements)[i] : static_cast<Index>(i), i);
}

}  // namespace mesocell
