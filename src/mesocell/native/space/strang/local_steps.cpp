#include "space/strang/local_steps.hpp"

#include <numbers>
#include <utility>

#include "process/failure.hpp"

namespace mesocell {
namespace {

constexpr double gamma = 1 - std::numbers::sqrt2 / 2;
constexpr double mild = 0.25;  // a rate times a step, up to which an explicit step is as good
constexpr int most_explicit = 32, most_attempts = 100'000;

std::vector<Binding> bindings_of(const Fields& fields, Index space) {
  const LocalPlan& plan = fields.plan.local[space];
  std::vector<Binding> found;
  for (const Slot slot : plan.targets) found.push_back(*fields.binding(space, slot));
  for (const Program* program : {plan.rates.get(), plan.jacobian.program.get()}) {
    for (const Binding& binding : fields.bindings(space, *program))
      if (std::ranges::count(found, binding.slot, &Binding::slot) == 0) found.push_back(binding);
  }
  return found;
}

// Calls `visit(output, row, column)` for each derivative of a target's rate by a target.
template <class Visit>
void for_each_slope(const LocalPlan& plan, Visit visit) {
  const Pattern& pattern = plan.jacobian.pattern;
  for (Index i = 0; i < pattern.rows(); ++i) {
    for (Index k = pattern.starts[i]; k < pattern.starts[i + 1]; ++k) {
      const auto source = std::ranges::find(plan.targets, plan.sources[pattern.columns[k]]);
      if (source != plan.targets.end())
        visit(k, i, static_cast<Index>(source - plan.targets.begin()));
    }
  }
}

ElementLu lu_of(const LocalPlan& plan) {
  std::vector<std::set<Index>> rows;
  for (Index i = 0; i < plan.targets.size(); ++i) rows.push_back({i});
  for_each_slope(plan, [&](Index, Index i, Index j) { rows[i].insert(j); });
  return ElementLu(rows, 20'000);
}

}  // namespace

bool LocalSteps::suits(const FieldEquations& equations, Index space) {
  const SpacePlan& plan = equations.fields.plan;
  for (const Slot slot : plan.local[space].targets) {
    const FieldEquations::Place place = equations.place(space, slot);
    if (place.kind == FieldEquations::Place::Kind::own) continue;
    if (place.kind != FieldEquations::Place::Kind::beside) return false;
    std::vector<Index> cells(place.cells, place.cells + plan.spaces[space]->size());
    std::ranges::sort(cells);
    if (std::ranges::adjacent_find(cells) != cells.end()) return false;
  }
  return lu_of(plan.local[space]).is_complete;
}

LocalSteps::LocalSteps(const FieldEquations& equations, Index space)
    : equations_(equations),
      space_(space),
      targets_(equations.fields.plan.local[space].targets.size()),
      bindings_(bindings_of(equations.fields, space)),
      rates_(*equations.fields.plan.local[space].rates, slots_of(bindings_), true),
      slopes_(*equations.fields.plan.local[space].jacobian.program, slots_of(bindings_), true),
      lu_(lu_of(equations.fields.plan.local[space])),
      rows_(bindings_.size() * tables * width),
      matrix_(lu_.pattern.entries() * width),
      pointers_(targets_) {
  for_each_slope(equations.fields.plan.local[space],
                 [&](Index k, Index i, Index j) { entries_.push_back({k, i, lu_.entry(i, j)}); });
  for (std::size_t k = 0; k < targets_; ++k) std::fill_n(row(weight, k), width, 1.0);
}

// Lanes beyond the last element repeat it.
void LocalSteps::gather(const Step& step, std::size_t first) {
  const Fields& fields = equations_.fields;
  const std::vector<double>& shares = fields.plan.spaces[space_]->shares;
  for (std::size_t k = 0; k < bindings_.size(); ++k) {
    const Binding& binding = bindings_[k];
    const View view = fields.views()[binding.field];
    const bool moves = binding.field < equations_.blocks.size();
    const double* const from =
        moves ? step.state + equations_.blocks[binding.field].offset : view.values;
    double *const values = row(start, k), *const weights = row(weight, k);
    if (!binding.beside) std::copy_n(from + first, count_, values);
    for (std::size_t i = 0; binding.beside && i < count_; ++i) {
      const Index cell = binding.beside[first + i];
      values[i] = from[cell];
      weights[i] = shares[first + i] * view.inverse_shares[cell];
    }
    if (const std::vector<char>& clamped = fields[binding.field].clamped; !clamped.empty()) {
      for (std::size_t i = 0; i < count_; ++i) {
        const Index cell = binding.element(static_cast<Index>(first + i));
        weights[i] = clamped[cell] ? 0 : binding.beside ? weights[i] : 1;
      }
    }
    for (std::size_t i = count_; i < padded(count_); ++i) {
      values[i] = values[i - 1];
      weights[i] = weights[i - 1];
    }
  }
}

// Far from a source a field is zero to within the error, and so perhaps just below it.
// It is inlined, as a call from wide code to narrow code can cost a hundred cycles each way.
MESOCELL_INLINE void LocalSteps::point(Batch& batch, Table table, const Step& step) {
  for (std::size_t k = 0; k < bindings_.size(); ++k) {
    const double* values = row(k < targets_ ? table : start, k);
    if (clips_ && bindings_[k].field < step.peaks.size()) {
      const double floor = -0.01 * step.peaks[bindings_[k].field];
      std::transform(values, values + width, row(clipped, k),
                     [=](double x) { return x < 0 && x > floor ? 0 : x; });
      values = row(clipped, k);
    }
    batch.point(k, values);
  }
}

MESOCELL_WIDE double LocalSteps::factor(const Step& step, double length) {
  const std::size_t n = padded(count_);
  point(slopes_, start, step);
  slopes_.run(n);
  std::fill_n(matrix_.begin(), lu_.pattern.entries() * n, 0.0);
  for (const auto& [output, i, place] : entries_) {
    const double *const slopes = slopes_.output(output), *const weights = row(weight, i);
    for (std::size_t e = 0; e < n; e += lane_count) {
      // An infinite slope, as of a root at zero, would freeze its variable.
      const Lanes entry = -gamma * length * load(weights + e) * load(slopes + e);
      store(&matrix_[place * n + e], blend(magnitude(entry) < 1e30, entry, Lanes{}));
    }
  }
  MaxNorm stiffness, growth;
  for (const Index place : lu_.diagonal) {
    for (double* at = &matrix_[place * n]; at < &matrix_[place * n] + n; at += lane_count) {
      stiffness.add(load(at));
      growth.add(smaller(load(at), Lanes{}));
      store(at, load(at) + 1);
    }
  }
  lu_.factor(matrix_.data(), n);
  for (const Index place : lu_.diagonal) {
    for (std::size_t e = 0; e < n; e += lane_count)  // the pivots, which are left inverted
      growth.add(load(&matrix_[place * n + e]) / 4);
  }
  return growth.value() <= 0.5 ? stiffness.value() / gamma : INFINITY;
}

void LocalSteps::solve(Table table) {
  for (std::size_t k = 0; k < targets_; ++k) pointers_[k] = row(table, k);
  lu_.solve(matrix_.data(), padded(count_), pointers_.data());
}

// A field that is still zero everywhere has no scale for its error. It may be off by a part of what
// it could be at the end of the step, but not so far that it loses its sign. What starts with no
// slope either is off by its whole size however short the step, so that step is made very short.
MESOCELL_INLINE void LocalSteps::allow_for_appearing(const Step& step, double length) {
  const double promise = step.length / length;
  for (std::size_t k = 0; k < targets_; ++k) {
    for (std::size_t e = 0; step.peaks[bindings_[k].field] == 0 && e < padded(count_); ++e) {
      const bool is_flat = row(start, k)[e] == 0 && rates_.output(k)[e] == 0;
      row(leeway, k)[e] =
          is_flat ? 1e-3 * promise
                  : std::max(1.0, std::min(1 / (done_ + 1 / promise), 0.1 / step.tolerance));
    }
  }
}

MESOCELL_WIDE double LocalSteps::attempt(const Step& step, double length, bool is_implicit) {
  const std::size_t n = padded(count_);
  // The tables of a target follow one another.
  const auto each = [&](auto body) MESOCELL_INLINE_LAMBDA {
    for (std::size_t k = 0; k < targets_; ++k) {
      double* const first = row(start, k);
      const double* const rates = rates_.output(k);
      for (std::size_t e = 0; e < n; e += lane_count) body(first + e, rates + e);
    }
  };
  // Finds a slope and then uses it, in one loop unless the slope has to be solved for.
  const auto take = [&](Table table, auto find, auto use) MESOCELL_INLINE_LAMBDA {
    if (!is_implicit) {
      return each([=](double* y, const double* rate)
                      MESOCELL_INLINE_LAMBDA { use(y, find(y, rate)); });
    }
    each([=](double* y, const double* rate)
             MESOCELL_INLINE_LAMBDA { store(y + table * width, find(y, rate)); });
    solve(table);
    each([=](double* y, const double*) MESOCELL_INLINE_LAMBDA { use(y, load(y + table * width)); });
  };
  const auto change = [=](double* y, const double* rate) MESOCELL_INLINE_LAMBDA {
    return length * load(y + weight * width) * load(rate);
  };
  point(rates_, start, step);
  rates_.run(n);
  allow_for_appearing(step, length);
  take(first_slope, change, [](double* y, const Lanes& first) MESOCELL_INLINE_LAMBDA {
    store(y + first_slope * width, first);
    store(y + stage * width, load(y) + first);
  });
  point(rates_, stage, step);
  rates_.run(n);
  take(
      second_slope,
      [=](double* y, const double* rate)
          MESOCELL_INLINE_LAMBDA { return change(y, rate) - 2 * load(y + first_slope * width); },
      [](double* y, const Lanes& second) MESOCELL_INLINE_LAMBDA {
        const Lanes first = load(y + first_slope * width), error = (first + second) / 2;
        store(y + stage * width, load(y) + (first + error));
        store(y + second_slope * width, error);
      });
  if (is_implicit) solve(second_slope);  // a stiff mode that has decayed is no error

  double largest = 0;
  for (std::size_t k = 0; k < targets_; ++k) {
    const double peak = step.peaks[bindings_[k].field], floor = 0.01 * peak + 1e-290;
    MaxNorm norm;
    for (const double *y = row(start, k), *const end = y + n; y < end; y += lane_count) {
      const Lanes size = magnitude(load(y + stage * width));
      norm.add(load(y + second_slope * width) /
               (floor + (peak > 0 ? size : size * load(y + leeway * width))));
    }
    if (!(norm.value() <= largest)) {
      largest = std::isnan(norm.value()) ? INFINITY : norm.value();
      worst_ = k;
    }
  }
  return largest / step.tolerance;
}

void LocalSteps::advance(const Step& step, std::size_t first, std::size_t count,
                         StepControl& control) {
  count_ = count;
  clips_ = false;
  done_ = 0;
  gather(step, first);
  const bool was_explicit = control.explicit_steps > 0 && attempt(step, step.length, false) <= 1;
  control.explicit_steps = was_explicit ? control.explicit_steps - 1 : 0;
  double &done = done_ = was_explicit ? 1 : 0, part = control.part;
  for (int attempts = 0; done < 1; ++attempts) {
    const double taken = 1.1 * part >= 1 - done ? 1 - done : part, length = taken * step.length;
    const double stiffness = factor(step, length);
    const double error = std::isinf(stiffness) ? 4 : attempt(step, length, true);
    if (std::isinf(error) && !std::exchange(clips_, true)) continue;
    if (attempts == most_attempts || done + taken == done || taken < 1e-30) {
      using enum Failure::Reason;
      throw Failure{std::isinf(error) ? undefined_rate : step_too_small, step.time,
                    equations_.blocks[bindings_[worst_].field].total};
    }
    const double next = taken * std::clamp(0.85 / std::sqrt(error + 1e-9), 0.1, 5.0);
    part = error <= 1 && taken < part ? std::max(part, next) : next;
    if (error > 1) continue;
    if (taken == 1 && stiffness <= mild && error < 0.3 && !clips_)
      control.explicit_steps = most_explicit;
    done = taken == 1 - done ? 1 : done + taken;
    for (std::size_t k = 0; k < targets_ && done < 1; ++k)
      std::copy_n(row(stage, k), width, row(start, k));
  }
  control.part = static_cast<float>(std::min(part, 1.0));

  for (std::size_t k = 0; k < targets_; ++k) {
    const Binding& binding = bindings_[k];
    double* const to = step.state + equations_.blocks[binding.field].offset;
    const double* const values = row(stage, k);
    if (!binding.beside) std::copy_n(values, count, to + first);
    for (std::size_t i = 0; binding.beside && i < count; ++i)
      to[binding.beside[first + i]] = values[i];
  }
}

}  // namespace mesocell
