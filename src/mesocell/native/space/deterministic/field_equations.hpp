// The differential equations of all elements and of the well-mixed rest, over one vector that is
// laid out as `Fields::integrated`. The total of each field is a variable too, for the triggers.
#pragma once

#include "chemistry/equations.hpp"
#include "space/common/sweep.hpp"

namespace mesocell {

// Presents reactions and diffusion in space as one ODE system, by the method of lines.
class FieldEquations final : public OdeSystem {
 public:
  // A place says where a slot is in the vector, as the elements of some space see it.
  struct Place {
    enum class Kind { own, beside, well_mixed, fixed };
    Kind kind;
    std::size_t offset = 0;
    const Index* cells = nullptr;
    const double* inverse_shares = nullptr;
  };
  // A block is the part of the vector that holds one field.
  struct Block {
    std::size_t offset, size, total;  // `total` is the variable that holds its mean
  };

  FieldEquations(Fields& fields, Equations& equations);
  // Finds the fields anew, after they have been edited.
  void rebind();

  std::size_t size() const override { return fields.integrated.size(); }
  void rates(double time, const double* state, double* out) override;
  bool rescue_rates(double time, const double* state, double* out) override;
  // This system serves only explicit methods directly. `FieldMatrix` has the Jacobian, in a form of
  // its own.
  const Pattern& jacobian_pattern() const override { throw std::logic_error("no such pattern"); }
  void jacobian(double*) override { jacobian_pattern(); }
  void rounding(double* out) override { std::fill_n(out, size(), 0.0); }

  Place place(Index space, Slot slot) const;
  // Adds what `count` elements of a space, from `first` on, contribute to the rate of a target.
  void deposit(Index space, const Place& target, std::size_t first, std::size_t count,
               const double* values, double* out) const;
  // Sets the fields of `out` to their rates by diffusion.
  void diffuse(const double* state, double* out) const;
  void hold_clamped(double* rates) const;
  double mean(Index field, const double* state) const;
  // The model's own variable that an entry of the vector belongs to.
  std::size_t variable_at(std::size_t entry) const override;

  Fields& fields;
  Equations& well_mixed;
  const std::size_t head;     // the entries before the first field
  std::vector<Block> blocks;  // by field
  std::vector<View> views;    // into the state last given

 private:
  void local_rates(const double* state, double* out);

  std::vector<Sweep> sweeps_;
  std::vector<std::vector<Place>> targets_;  // by space
  std::vector<double> clipped_;
};

}  // namespace mesocell
