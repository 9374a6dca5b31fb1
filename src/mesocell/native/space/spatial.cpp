#include "space/spatial.hpp"

#include "platform/memory.hpp"
#include "space/deterministic/field_stepper.hpp"
#include "space/exact/spatial_ssa.hpp"
#include "space/split/operator_splitting.hpp"
#include "space/strang/strang_splitting.hpp"
#include "vesicles/vesicle_process.hpp"

namespace mesocell {

Subsystem::Maker Spatial::maker(std::shared_ptr<const SpacePlan> plan, Edits start,
                                bool is_sibling) {
  // The runs of an ensemble already have a thread each.
  return [=](Parts parts) {
    return std::make_unique<Spatial>(plan, parts, start, is_sibling ? 1 : plan->threads);
  };
}

Spatial::Spatial(std::shared_ptr<const SpacePlan> plan, const Parts& parts, Edits edits,
                 std::size_t threads)
    : start(std::move(edits)), plan_(std::move(plan)), fields_(parts.state, *plan_) {
  // Building a large mesh leaves freed memory behind, in pieces too small for what comes now.
  if (fields_.integrated.size() > 100'000) return_free_memory();
  if (plan_->method == SpacePlan::Method::ssa) {
    solver_ = std::make_unique<SpatialSsa>(fields_, parts);
  } else if (plan_->method == SpacePlan::Method::split) {
    if (plan_->vesicles) vesicles_ = std::make_unique<VesicleProcess>(fields_, *plan_->vesicles);
    solver_ = std::make_unique<OperatorSplitting>(fields_, parts, vesicles_.get(), threads);
  } else if (plan_->method == SpacePlan::Method::strang && StrangSplitting::suits(fields_, parts)) {
    solver_ = std::make_unique<StrangSplitting>(fields_, parts, threads);
  } else {
    solver_ = std::make_unique<FieldStepper>(fields_, parts);
  }
  if (!fields_.integrated.empty()) stepper_ = dynamic_cast<Stepper*>(solver_.get());
  firings_ = dynamic_cast<Firings*>(solver_.get());
}

Spatial::~Spatial() = default;

bool Spatial::is_partial() const { return plan_->partition && plan_->partition->is_partial(); }

const SpacePlan& Spatial::plan() const { return is_partial() ? *plan_->partition->whole : *plan_; }

std::string Spatial::obstacle_to_partition() const {
  const auto* const split = dynamic_cast<const OperatorSplitting*>(solver_.get());
  if (!split || plan_->partition) return "method";
  return split->changes_pools() ? "pools" : split->drifts() ? "rules" : "";
}

template <class Change>
void Spatial::in_whole(bool needs_values, Change change) {
  if (!is_partial()) return change(fields_);
  Fields whole(fields_.state, plan());
  if (needs_values) whole.gather(fields_);
  change(whole);
  fields_.take_part_of(whole);
}

void Spatial::reset(RunKey key) {
  if (vesicles_) {
    fields_.empty();
    vesicles_->reset(key);
  }
  in_whole(false, [&](Fields& fields) {
    fields.reset(key, start.together);
    for (const auto& edit : start.afterwards) fields.edit(*edit);
  });
  if (vesicles_) vesicles_->evacuate();
}

void Spatial::assign(std::span<const Slot> slots) {
  solver_->store();
  bool has_field = false;
  for (Index i = 0; i < fields_.size(); ++i)
    has_field |= std::ranges::count(slots, fields_[i].slot) > 0;
  if (has_field) in_whole(true, [&](Fields& fields) { fields.assign(slots); });
  if (vesicles_) vesicles_->evacuate();
}

void Spatial::edit(const Edit& edit) {
  solver_->store();
  in_whole(true, [&](Fields& fields) { fields.edit(edit); });
  if (vesicles_) vesicles_->evacuate();
}

void Spatial::drive(Index space, Slot slot, const double* values, double scale) {
  const Binding* const binding = fields_.binding(space, slot);
  if (!binding || fields_[binding->field].constants.empty())
    throw std::invalid_argument("only the field of a constant can be driven");
  const Space& whole = *plan().spaces[space];
  double* const own = fields_.views()[binding->field].values;
  if (is_partial()) values_.resize(whole.size());
  double* const all = is_partial() ? values_.data() : own;
  std::transform(values, values + whole.size(), all, [=](double value) { return value * scale; });
  if (is_partial()) std::ranges::copy(plan_->partition->part_of(space, all), own);
  fields_.state[slot] = mean_over(whole, all);
  // The exact method keeps a bound on each element's rate.
  if (plan_->method == SpacePlan::Method::ssa) firings_->stale = true;
}

template <class Use>
void Spatial::sweep(Index space, const Program& program, Use use) {
  Sweep sweep(fields_, space, program);
  sweep.prepare(fields_.state.workspace);
  std::vector<double> own;
  sweep.run(fields_.views(), 0, plan_->spaces[space]->size(),
            [&](std::size_t first, std::size_t count) {
              if (!is_partial()) return void(use(first, {sweep.output(0), count}));
              own.insert(own.end(), sweep.output(0), sweep.output(0) + count);
            });
  if (is_partial()) use(0, plan_->partition->gathered(space, own.data()));
}

void Spatial::evaluate(Index space, const Program& program, double* out) {
  solver_->store();
  sweep(space, program,
        [=](std::size_t first, Values values) { std::ranges::copy(values, out + first); });
}

void Spatial::sample(double* row) {
  if (!plan_->terms.empty()) solver_->store();
  const Term* kept = nullptr;  // whose values are in `values_`
  for (const Term& term : plan_->terms) {
    const Space& space = *plan().spaces[term.space];
    double sum = 0;
    const auto add = [&](std::size_t e, double value) {
      sum += term.is_whole ? std::round(space.shares[e] * value) : space.shares[e] * value;
    };
    if (!term.elements) {
      sweep(term.space, *term.value, [&](std::size_t e, Values values) {
        for (const double value : values) add(e++, value);
      });
    } else {
      if (!kept || kept->value != term.value || kept->space != term.space) {
        kept = &term;
        values_.resize(space.size());
        sweep(term.space, *term.value, [&](std::size_t first, Values values) {
          std::ranges::copy(values, values_.data() + first);
        });
      }
      for (const Index e : *term.elements) add(e, values_[e]);
    }
    row[term.column] += term.scale * sum;
  }
}

void Spatial::archive(Archive& archive) {
  if (!archive.is_restoring()) solver_->store();
  if (archives_own_part || !archive.has_bytes()) {
    fields_.archive(archive);
  } else {
    in_whole(!archive.is_restoring(), [&](Fields& fields) { fields.archive(archive); });
  }
  if (vesicles_) vesicles_->archive(archive);
}

}  // namespace mesocell
