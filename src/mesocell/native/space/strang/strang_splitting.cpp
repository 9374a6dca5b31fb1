#include "space/strang/strang_splitting.hpp"

#include <map>
#include <utility>

#include "platform/flush_to_zero.hpp"
#include "process/failure.hpp"
#include "space/common/diffusion.hpp"

namespace mesocell {
namespace {

constexpr std::size_t least_for_a_thread = 10'000, summed_together = 1024;  // elements
// Hops in one step. Beyond it, the series is longer than an implicit solution takes.
constexpr double most_hops = 1e5;

std::size_t largest_space(const SpacePlan& plan) {
  std::size_t largest = 0;
  for (const auto& space : plan.spaces) largest = std::max(largest, space->size());
  return largest;
}

// Returns the error allowed in the fastest modes. A short step leaves little of them, and a long
// one has terms to spare.
double series_tolerance(double reach, bool is_rough) {
  return is_rough ? 1e-10 : std::clamp(0.08 * std::pow(6 / reach, 4), 1e-10, 0.08);
}

}  // namespace

bool StrangSplitting::suits(Fields& fields, const Subsystem::Parts& parts) {
  const SpacePlan& plan = fields.plan;
  const FieldEquations equations(fields, parts.equations);
  for (Index space = 0; space < plan.spaces.size(); ++space)
    if (!LocalSteps::suits(equations, space)) return false;
  return std::ranges::all_of(plan.variables, [&](const Variable& variable) {
    const Space& space = *plan.spaces[variable.space];
    for (Index e = 0; e < space.size() && variable.diffusion > 0; ++e)
      if (exit_rate(variable, space, e) * parts.settings.fixed_step > most_hops) return false;
    return true;
  });
}

StrangSplitting::StrangSplitting(Fields& fields, const Subsystem::Parts& parts, std::size_t threads)
    : fields_(fields),
      equations_(fields, parts.equations),
      fixed_step_(parts.settings.fixed_step),
      // It bounds the error of a method of order one, which the result has about the square of.
      tolerance_(std::sqrt(parts.settings.relative_tolerance)),
      thread_pool_(
          std::clamp<std::size_t>(largest_space(fields.plan) / least_for_a_thread, 1, threads)),
      propagator_(thread_pool_, largest_space(fields.plan)),
      diffusions_(equations_.blocks.size()),
      rows_(2 * equations_.head),
      peaks_(diffusions_.size()),
      partial_(largest_space(fields.plan) / summed_together + 1) {
  rebind();
  for (Frame* frame : {&now_, &before_}) frame->values.resize(equations_.size() + lane_count);
}

void StrangSplitting::rebind() {
  const SpacePlan& plan = fields_.plan;
  std::map<Index, std::shared_ptr<const Stencil>> plain;  // by space
  is_clamped_ = false;
  for (Index field = 0; field < diffusions_.size(); ++field) {
    const Variable& variable = plan.variables[field];
    FieldDiffusion& diffusion = diffusions_[field];
    if (variable.diffusion == 0) continue;
    if (diffusion.clamped != fields_[field].clamped)
      diffusion = {nullptr, fields_[field].clamped, {}};
    const bool is_plain = variable.mobility.empty() && diffusion.clamped.empty();
    if (!diffusion.stencil && is_plain) diffusion.stencil = plain[variable.space];
    if (!diffusion.stencil)
      diffusion.stencil =
          std::make_shared<Stencil>(fields_.space_of(field), variable.mobility, diffusion.clamped);
    if (is_plain) plain[variable.space] = diffusion.stencil;
    is_clamped_ |= !diffusion.clamped.empty();
  }
  chemistries_.clear();
  for (Index space = 0; space < plan.spaces.size(); ++space) {
    if (plan.local[space].targets.empty()) continue;
    Chemistry& chemistry = chemistries_.emplace_back(space);
    chemistry.workers.reserve(thread_pool_.size());
    for (std::size_t i = 0; i < thread_pool_.size(); ++i)
      chemistry.workers.emplace_back(equations_, space);
    chemistry.controls.resize((plan.spaces[space]->size() + Batch::width - 1) / Batch::width);
  }
}

void StrangSplitting::start(double time, const double* state, double horizon) {
  take_up(time, state, horizon);
  origin_ = time;
  taken_ = 0;
  rough_steps_ = 8;
}

void StrangSplitting::take_up(double time, const double* state, double) {
  ++counts.restarts;
  fields_.state[time_slot] = time;
  store();
  if (fields_.edited) rebind();
  fields_.edited = false;
  std::ranges::copy(fields_.integrated, now_.values.begin());
  std::ranges::fill(rows_, 0.0);
  measure(rows_.data());
  std::copy_n(state, equations_.well_mixed.size(), rows_.begin());
  now_.owed = 0;
  output_ = {time, time, 1, 1, equations_.head, rows_.data()};
}

void StrangSplitting::diffuse(const double* from, double time, double* to) {
  for (Index field = 0; field < diffusions_.size(); ++field) {
    const auto [offset, size, total] = equations_.blocks[field];
    FieldDiffusion& diffusion = diffusions_[field];
    const double reach = diffusion.stencil ? time * fields_.plan.variables[field].diffusion *
                                                 diffusion.stencil->fastest
                                           : 0;
    if (reach < 1e-30) {
      std::copy_n(from + offset, size, to + offset);
      continue;
    }
    diffusion.series.fit(reach, series_tolerance(reach, rough_steps_ > 0));
    propagator_.advance(*diffusion.stencil, diffusion.series, from + offset, to + offset);
  }
}

void StrangSplitting::react(Chemistry& chemistry, double time, double length) {
  const LocalSteps::Step step{time, length, tolerance_, now_.values.data(), peaks_};
  const std::size_t size = fields_.plan.spaces[chemistry.space]->size();
  const std::size_t batches = chemistry.controls.size(), parts = thread_pool_.size();
  for (LocalSteps& worker : chemistry.workers) worker.prepare(fields_.state.workspace);
  const auto task = [&](std::size_t thread) {
    const FlushToZero guard;
    for (std::size_t k = batches * thread / parts; k < batches * (thread + 1) / parts; ++k) {
      const std::size_t first = k * Batch::width;
      chemistry.workers[thread].advance(step, first, std::min(Batch::width, size - first),
                                        chemistry.controls[k]);
    }
  };
  thread_pool_.run(std::ref(task));
}

namespace {

MESOCELL_WIDE std::pair<double, double> sum_and_peak(const double* shares, const double* values,
                                                     std::size_t count) {
  Lanes sums{}, peaks{};
  std::size_t e = 0;
  for (; e + lane_count <= count; e += lane_count) {
    sums += load(shares + e) * load(values + e);
    peaks = larger(peaks, magnitude(load(values + e)));
  }
  for (; e < count; ++e) {
    sums[0] += shares[e] * values[e];
    peaks[0] = std::max(peaks[0], std::fabs(values[e]));
  }
  return {(sums[0] + sums[1]) + (sums[2] + sums[3]),
          std::max({peaks[0], peaks[1], peaks[2], peaks[3]})};
}

}  // namespace

void StrangSplitting::measure(double* totals) {
  for (Index field = 0; field < diffusions_.size(); ++field) {
    const FieldEquations::Block& block = equations_.blocks[field];
    const std::size_t sums = (block.size + summed_together - 1) / summed_together;
    const auto task = [&](std::size_t thread) {
      const FlushToZero guard;
      for (auto k = sums * thread / thread_pool_.size();
           k < sums * (thread + 1) / thread_pool_.size(); ++k) {
        const std::size_t first = k * summed_together;
        partial_[k] =
            sum_and_peak(&fields_.space_of(field).shares[first], &now_.values[block.offset + first],
                         std::min(summed_together, block.size - first));
      }
    };
    thread_pool_.run(std::ref(task));
    totals[block.total] = peaks_[field] = 0;
    for (const auto& [sum, peak] : std::span(partial_).first(sums)) {
      totals[block.total] += sum;
      peaks_[field] = std::max(peaks_[field], peak);
    }
    if (!std::isfinite(totals[block.total]))
      throw Failure{Failure::Reason::undefined_rate, output_.end, block.total};
  }
}

void StrangSplitting::step(double stop) {
  const double from = output_.end, next = origin_ + (taken_ + 1) * fixed_step_;
  const double end = next < stop - 1e-9 * fixed_step_ ? next : stop;
  const bool is_whole = end >= next - 1e-9 * fixed_step_;
  // The same length each time, whatever the rounding, lets the series be kept.
  const bool is_usual = std::fabs(end - from - fixed_step_) <= 1e-9 * fixed_step_ + 1e-15 * end;
  const double length = is_usual ? fixed_step_ : end - from;
  if (!(length > 0)) throw Failure{Failure::Reason::step_too_small, from, 0};
  const std::size_t head = equations_.head;
  double *const totals = rows_.data(), *const changes = totals + head;
  for (std::size_t i = 0; i < head; ++i) totals[i] += changes[i];

  std::swap(now_, before_);
  diffuse(before_.values.data(), before_.owed + length / 2, now_.values.data());
  fields_.state.load(from + length / 2, totals);
  // The spaces take turns too, symmetrically.
  for (std::ptrdiff_t last = std::ssize(chemistries_) - 1, k = -last; k <= last; ++k)
    react(chemistries_[last - std::abs(k)], from, k == 0 ? length : length / 2);
  now_.owed = length / 2;
  if (is_clamped_) {
    // What a clamp feeds in is part of the total.
    earlier_.assign(now_.values.begin(), now_.values.end());
    diffuse(earlier_.data(), std::exchange(now_.owed, 0), now_.values.data());
  }
  std::copy_n(totals, head, changes);
  measure(changes);
  for (std::size_t i = 0; i < head; ++i) changes[i] -= totals[i];
  output_ = {end, from, end - from, 1, head, rows_.data()};
  taken_ += is_whole;
  rough_steps_ -= rough_steps_ > 0;
  ++counts.steps;
  ++counts.stiff_steps;
}

void StrangSplitting::store() {
  if (fields_.edited) return;
  const double part = output_.end > output_.origin ? output_.position(fields_.state.time()) : 1;
  const Frame& nearest = part < 1e-9 ? before_ : now_;
  std::vector<double>& stored = fields_.integrated;
  diffuse(nearest.values.data(), nearest.owed, stored.data());
  if (part < 1e-9 || part > 1 - 1e-9) return;
  earlier_.resize(stored.size());
  diffuse(before_.values.data(), before_.owed, earlier_.data());
  for (std::size_t i = equations_.head; i < stored.size(); ++i)
    stored[i] = earlier_[i] + part * (stored[i] - earlier_[i]);
}

}  // namespace mesocell
