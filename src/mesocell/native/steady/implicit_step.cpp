#include "steady/implicit_step.hpp"

namespace mesocell {
namespace {

// Returns the column of the Jacobian for a slot, or one past the last if it has none.
std::uint32_t column_of(const Plan& plan, Slot slot) {
  if (slot != time_slot && slot - first_state_slot < plan.states) return slot - first_state_slot;
  const std::vector<Slot> none;
  const std::vector<Slot>& unknowns = plan.algebraic ? plan.algebraic->unknowns : none;
  return static_cast<std::uint32_t>(plan.states) +
         static_cast<std::uint32_t>(std::ranges::find(unknowns, slot) - unknowns.begin());
}

// Any equation may read a delayed value, and the plan's Jacobian leaves those out.
Pattern with_delayed_columns(const Plan& plan) {
  const Pattern& own = plan.jacobian.pattern;
  if (!plan.history) return own;
  std::vector<std::uint32_t> delayed;
  for (Slot slot : plan.history->channels)
    if (column_of(plan, slot) < own.rows()) delayed.push_back(column_of(plan, slot));
  std::ranges::sort(delayed);
  Pattern pattern;
  for (std::size_t i = 0; i < own.rows(); ++i) {
    std::ranges::set_union(own.row(i), delayed, std::back_inserter(pattern.columns));
    pattern.end_row();
  }
  return pattern;
}

std::size_t entry_at(const Pattern& pattern, std::size_t row, std::uint32_t column) {
  const auto columns = pattern.row(row);
  return pattern.starts[row] + (std::ranges::lower_bound(columns, column) - columns.begin());
}

bool all_finite(std::span<const double> values) {
  return std::ranges::all_of(values, [](double x) { return std::isfinite(x); });
}

}  // namespace

ImplicitStep::ImplicitStep(TrialState& trial)
    : change(trial.state.plan.states),
      noise(change),
      trial_(trial),
      plan_(trial.state.plan),
      states_(plan_.states),
      extents_(plan_.algebraic ? plan_.algebraic->extents : 0),
      pattern_(with_delayed_columns(plan_)),
      solver_(pattern_, false),
      entries_(pattern_.entries()),
      sizes_(pattern_.rows()),
      diagonal_(sizes_),
      fast_fluxes_(extents_),
      rates_(sizes_),
      work_(sizes_),
      remainders_(states_) {}

// The plan's update of the amounts is linear in them and in the extents, so it serves for any pair.
void ImplicitStep::add_fast_changes(std::span<double> amounts, std::span<const double> extents,
                                    std::optional<CompensatedInterpreter::Jitter> jitter) {
  State& state = trial_.state;
  const std::vector<Slot>& targets = plan_.rebase.targets;
  if (targets.empty()) return;
  saved_ = state.workspace.values;
  std::ranges::copy(amounts, state.variables());
  const auto slots = std::span(plan_.algebraic->unknowns).last(extents_);
  for (std::size_t k = 0; k < extents_; ++k) state[slots[k]] = extents[k];
  moved_.resize(targets.size());
  interpreter_.run(*plan_.rebase.program, state.workspace, moved_.data(), jitter);
  for (std::size_t k = 0; k < targets.size(); ++k)
    if (targets[k] - first_state_slot < states_) amounts[targets[k] - first_state_slot] = moved_[k];
  state.workspace.values.swap(saved_);
}

void ImplicitStep::evaluate(std::vector<double>& out,
                            std::optional<CompensatedInterpreter::Jitter> jitter) {
  Workspace& workspace = trial_.state.workspace;
  if (plan_.algebraic)
    interpreter_.run(*plan_.algebraic->residuals, workspace, out.data() + states_, jitter);
  interpreter_.run(*plan_.rates, workspace, out.data(), jitter);
  if (extents_ == 0) return;
  // At rest, the slow rates are not zero. They are balanced by a flux through the fast reactions.
  for (std::size_t i = 0; i < states_; ++i)
    remainders_[i] = interpreter_.remainder(*plan_.rates, i);
  add_fast_changes(std::span(out).first(states_), fast_fluxes_, jitter);
  for (std::size_t i = 0; i < states_; ++i) out[i] += remainders_[i];
}

void ImplicitStep::add_delayed_slopes() {
  own_entries_.assign(entries_.begin(), entries_.begin() + plan_.jacobian.pattern.entries());
  std::ranges::fill(entries_, 0.0);
  const double* own = own_entries_.data();
  for (std::size_t i = 0; i < pattern_.rows(); ++i) {
    for (const auto column : plan_.jacobian.pattern.row(i))
      entries_[entry_at(pattern_, i, column)] = *own++;
  }
  const std::vector<Slot>& channels = plan_.history->channels;
  for (std::size_t c = 0; c < channels.size(); ++c) {
    const std::uint32_t column = column_of(plan_, channels[c]);
    if (column >= pattern_.rows()) continue;
    const double value = trial_.state[channels[c]];
    trial_.nudged_channel = static_cast<int>(c);
    trial_.nudge = (value + 1e-8 * sizes_[column]) - value;
    evaluate(work_, {});
    trial_.nudged_channel = -1;
    for (std::size_t i = 0; i < pattern_.rows(); ++i)
      entries_[entry_at(pattern_, i, column)] += (work_[i] - rates_[i]) / trial_.nudge;
  }
}

bool ImplicitStep::linearise(std::span<const double> sizes) {
  std::ranges::copy(sizes, sizes_.begin());
  if (plan_.algebraic) {
    plan_.algebraic->scales->run(trial_.state.workspace, sizes_.data() + states_);
    for (double& size : std::span(sizes_).subspan(states_)) size = std::isfinite(size) ? size : 0;
  }
  evaluate(rates_, {});
  if (!all_finite(rates_)) return false;
  interpreter_.run(*plan_.jacobian.program, trial_.state.workspace, entries_.data());
  if (plan_.history) add_delayed_slopes();
  for (double& entry : entries_) entry = std::isfinite(entry) ? entry : 0;
  return true;
}

bool ImplicitStep::has_undefined_rate() const {
  return std::ranges::any_of(rates_, [](double x) { return x != x; });
}

bool ImplicitStep::solve_in_place(std::vector<double>& vector) {
  if (!solver_.solve(vector.data(), nullptr)) return false;
  if (extents_ > 0)
    add_fast_changes(std::span(vector).first(states_), std::span(vector).last(extents_), {});
  return all_finite(vector);
}

bool ImplicitStep::solve(double shift) {
  if (states_ == 0) return true;
  // A conserved total makes the Jacobian singular, and so does a variable that nothing restores.
  // Each row gets a further shift that outweighs its own rounding, and no more. So a slow drift
  // shows, however fast the rest of the model is.
  for (std::size_t i = 0; i < states_; ++i) {
    double own = 0, all = 0;
    for (auto e = pattern_.starts[i]; e < pattern_.starts[i + 1]; ++e) {
      if (pattern_.columns[e] == i) own = std::fabs(entries_[e]);
      all += std::fabs(entries_[e]) * sizes_[pattern_.columns[e]];
    }
    const double coupling = std::min(all / sizes_[i], 1e200);
    diagonal_[i] = shift + (own > 0 ? 4e-14 * own : 1e-17 * coupling) + 1e-150;
  }
  work_ = rates_;
  if (!solver_.factor({&pattern_, entries_, diagonal_, -1}) || !solve_in_place(work_)) return false;
  std::copy_n(work_.begin(), states_, change.begin());
  for (std::size_t k = 0; k < extents_; ++k)
    fast_fluxes_[k] += shift * work_[pattern_.rows() - extents_ + k];
  return true;
}

void ImplicitStep::estimate_noise() {
  std::ranges::fill(noise, 0.0);
  if (states_ == 0) return;
  const auto first_constant = static_cast<Slot>(first_state_slot + states_);
  if (extents_ > 0) evaluate(rates_, {});  // for the fluxes as they are now
  for (std::uint64_t pattern = 0; pattern < 3; ++pattern) {
    evaluate(work_, {{pattern, first_constant}});
    for (std::size_t i = 0; i < work_.size(); ++i) work_[i] -= rates_[i];
    if (!solve_in_place(work_)) continue;
    for (std::size_t i = 0; i < states_; ++i) noise[i] = std::max(noise[i], std::fabs(work_[i]));
  }
}

}  // namespace mesocell
