#pragma once

#include "chemistry/subsystem.hpp"
#include "space/common/fields.hpp"

namespace mesocell {

class VesicleProcess;

// This subsystem holds the fields of a model with the solver that moves them, and gives the ways to
// read and change them.
class Spatial final : public Subsystem {
 public:
  // These edits are made at each reset. Those that are `together` replace the even start before any
  // molecule is placed, and the others follow one by one.
  struct Edits {
    std::vector<std::shared_ptr<const Edit>> together, afterwards;
  };

  static Maker maker(std::shared_ptr<const SpacePlan> plan, Edits start, bool is_sibling = false);
  Spatial(std::shared_ptr<const SpacePlan> plan, const Parts& parts, Edits start,
          std::size_t threads);
  ~Spatial() override;

  Stepper* stepper() override { return stepper_; }
  Firings* firings() override { return firings_; }
  void reset(RunKey key) override;
  void assign(std::span<const Slot> slots) override;
  void sample(double* row) override;
  void archive(Archive& archive) override;
  Maker siblings() const override { return maker(plan_, start, true); }

  // On several ranks, all that follows is of the whole domain, and all ranks must call it together.
  const SpacePlan& plan() const;
  const Fields& fields() const { return fields_; }
  // Returns nothing if ranks can share the work, or else a word for why not.
  std::string obstacle_to_partition() const;
  VesicleProcess* vesicles() { return vesicles_.get(); }
  // The process must be told that it has been edited.
  void edit(const Edit& edit);
  // Replaces the field of a constant, between two steps. It is no edit, as no method need restart.
  void drive(Index space, Slot slot, const double* values, double scale);
  // The one output of a local program, in every element of a space.
  void evaluate(Index space, const Program& program, double* out);

  Edits start;
  // Such an archive is for this rank alone, and needs no other.
  bool archives_own_part = false;

 private:
  using Values = std::span<const double>;

  bool is_partial() const;
  // Lets `change` act on the fields of the whole domain, which a rank makes for the occasion.
  template <class Change>
  void in_whole(bool needs_values, Change change);
  // Calls `use(first, values)` for one run of elements after another.
  template <class Use>
  void sweep(Index space, const Program& program, Use use);

  std::shared_ptr<const SpacePlan> plan_;
  Fields fields_;
  std::unique_ptr<VesicleProcess> vesicles_;
  std::unique_ptr<FieldSolver> solver_;
  Stepper* stepper_ = nullptr;
  Firings* firings_ = nullptr;
  std::vector<double> values_;
};

}  // namespace mesocell
