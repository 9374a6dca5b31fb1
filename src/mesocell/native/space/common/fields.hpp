#pragma once

#include "chemistry/state.hpp"
#include "process/archive.hpp"
#include "process/random.hpp"
#include "space/common/free_volume.hpp"

namespace mesocell {

// A view says where the values of one field are. A solver may keep them in a layout of its own.
struct View {
  double* values = nullptr;
  Count* counts = nullptr;
  std::size_t stride = 1;  // between counts
  const double* inverse_shares = nullptr;

  Count& count(Index element) const { return counts[element * stride]; }
  // Returns an element's value as a formula reads it.
  double operator[](Index e) const { return counts ? count(e) * inverse_shares[e] : values[e]; }
};

// A binding is a field as the elements of some space see it: their own, or that on one of their
// sides.
struct Binding {
  Slot slot;
  Index field;
  const Index* beside;  // null for their own

  Index element(Index own) const { return beside ? beside[own] : own; }
};

// Holds the values in every element, and keeps their totals in the state's slots.
class Fields {
 public:
  // A field is one quantity over the elements of one space. The plan's variables come first, and
  // after them the constants that were made to vary.
  struct Field {
    Slot slot;
    Index space;
    std::vector<Count> counts;
    std::vector<double> constants;
    std::vector<char> clamped;  // empty if none is

    bool is_clamped(Index element) const { return !clamped.empty() && clamped[element]; }
    void clear_clamped(double* values) const {
      for (std::size_t e = 0; e < clamped.size(); ++e) values[e] = clamped[e] ? 0 : values[e];
    }
    void archive(Archive& archive) { archive(slot, space, counts, constants, clamped); }
  };

  Fields(State& state, const SpacePlan& plan);

  void reset(RunKey key, std::span<const std::shared_ptr<const Edit>> start);
  // Removes every molecule.
  void empty();
  void edit(const Edit& edit);
  void assign(std::span<const Slot> slots);
  // Puts a field's total or mean in its slot.
  void publish(Index field);
  void archive(Archive& archive);
  // These copy between a rank's part and the fields of the whole domain. Every rank must gather
  // together.
  void gather(const Fields& part);
  void take_part_of(const Fields& whole);

  std::size_t size() const { return fields_.size(); }
  const Field& operator[](std::size_t field) const { return fields_[field]; }
  const Space& space_of(std::size_t field) const { return *plan.spaces[fields_[field].space]; }
  const std::vector<View>& views() const { return views_; }
  // Returns the views of reactions, in which a molecule counts for more where less volume is free.
  std::vector<View> free_views() const;
  // Adds to what an element holds. Returns false if that is clamped.
  bool change(std::span<const View> views, Index field, Index element, double amount,
              double now) const;
  // Returns null if the elements of `space` do not see the slot as a field.
  const Binding* binding(Index space, Slot slot) const;
  // Returns the bindings that `program` reads.
  std::vector<Binding> bindings(Index space, const Program& program) const;

  State& state;
  const SpacePlan& plan;
  std::vector<FreeVolume> free_volumes;  // by space
  // All that is integrated, as one vector: a place for the state's own variables, then each field.
  // The solver may use it as work space until it is asked to store.
  std::vector<double> integrated;
  // Set by every change from outside. The solver clears it once it has taken the change in.
  bool edited = true;

 private:
  // A draft holds the molecules that are expected in each element, before they are made whole. Each
  // edit makes a group of its elements, whose total is rounded once. Group zero is left as it is.
  struct Draft {
    std::vector<double> expected;
    std::vector<Index> groups;
    std::vector<char> is_even{true};
  };

  Index find_or_add(Index space, Slot slot);
  void bind();
  void write(Index field, const Edit& edit, Draft& draft);
  void realise(Index field, const Draft& draft);
  void apply(Index field, std::span<const Edit* const> edits);
  template <class Convert>
  void copy(const Fields& other, Convert convert);

  std::vector<Field> fields_;
  std::vector<View> views_;
  std::vector<std::vector<Binding>> bindings_;  // by space, sorted by slot
  Random random_;
};

// Returns the mean of `values`, weighted by the shares of a space.
double mean_over(const Space& space, const double* values);

// This is the interface of whatever moves the fields. It may work on a copy of its own.
class FieldSolver {
 public:
  virtual ~FieldSolver() = default;
  // Brings the fields up to the state's time, unless they have been edited since it last ran.
  virtual void store() = 0;
};

}  // namespace mesocell
