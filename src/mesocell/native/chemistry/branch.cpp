#include "chemistry/branch.hpp"

#include <algorithm>

namespace mesocell {

Branch::Branch(const AlgebraicPlan& plan)
    : plan_(plan),
      solver_(plan),
      slots_(plan.unknowns),
      amounts_(plan.amounts->size()),
      margins_(amounts_),
      slopes_(plan.stoichiometry.pattern.entries()) {
  std::vector<Slot> read;
  for (const ProgramPtr& program :
       {plan.residuals, plan.jacobian.program, plan.divisors, plan.amounts})
    read.insert(read.end(), program->reads().begin(), program->reads().end());
  std::ranges::sort(read);
  read.erase(std::unique(read.begin(), read.end()), read.end());
  std::vector<Slot> unknowns = plan.unknowns;
  std::ranges::sort(unknowns);
  std::ranges::set_difference(read, unknowns, std::back_inserter(slots_));
  last_.values = origin_ = target_ = std::vector<double>(slots_.size());
  leaps_.resize(plan.unknowns.size());
  divisors_.resize(plan.divisors->size());
  last_.signs.resize(divisors_.size() +
                     plan.jacobian.pattern.starts[plan.unknowns.size() - plan.extents]);
  last_.negative.resize(amounts_.size());
  found_ = last_;
}

void Branch::archive(Archive& archive) {
  archive(last_.is_known, last_.values, last_.signs, last_.determinant, last_.negative);
  const auto sizes = [](const Root& root) {
    return std::array{root.values.size(), root.signs.size(), root.negative.size()};
  };
  if (sizes(last_) == sizes(found_)) return;
  last_ = found_;
  throw std::invalid_argument("the saved state is of other equations");
}

// An amount is a difference, and so is as inexact as its terms are large.
void Branch::find_amounts(Workspace& workspace) {
  plan_.amounts->run(workspace, amounts_.data());
  if (amounts_.empty() || std::ranges::min(amounts_) >= 0) return;
  plan_.stoichiometry.program->run(workspace, slopes_.data());
  const Pattern& pattern = plan_.stoichiometry.pattern;
  for (std::size_t i = 0; i < amounts_.size(); ++i) {
    margins_[i] = 0;
    for (auto e = pattern.starts[i]; e < pattern.starts[i + 1]; ++e)
      margins_[i] += 1e-9 * std::fabs(slopes_[e] * workspace.values[slots_[pattern.columns[e]]]);
  }
}

void Branch::describe(Workspace& workspace, Root& root) {
  root.is_known = true;
  for (std::size_t i = 0; i < slots_.size(); ++i) root.values[i] = workspace.values[slots_[i]];
  root.determinant = solver_.determinant_sign();
  const std::span<const double> entries = solver_.jacobian();
  const auto sign = [](double x) { return static_cast<signed char>((x > 0) - (x < 0)); };
  if (!divisors_.empty()) plan_.divisors->run(workspace, divisors_.data());
  std::ranges::transform(divisors_, root.signs.begin(), sign);
  for (std::size_t k = divisors_.size(); k < root.signs.size(); ++k)
    root.signs[k] = root.determinant ? sign(entries[k - divisors_.size()]) : 0;
  find_amounts(workspace);
  for (std::size_t i = 0; i < amounts_.size(); ++i) root.negative[i] = amounts_[i] < -margins_[i];
}

// Along one branch an entry of the Jacobian may turn, but the determinant cannot. The diagonal
// counts with it, since two rules that both change roots leave the determinant as it was.
bool Branch::continues(bool may_turn) const {
  for (std::size_t i = 0; i < amounts_.size(); ++i) {
    if (found_.negative[i] && !last_.negative[i] && !may_turn) return false;
  }
  const auto has_turned = [&](std::size_t k) { return found_.signs[k] * last_.signs[k] < 0; };
  for (std::size_t k = 0; k < divisors_.size(); ++k) {
    if (has_turned(k)) return false;
  }
  const Pattern& pattern = plan_.jacobian.pattern;
  for (std::size_t i = 0; i + plan_.extents < plan_.unknowns.size(); ++i) {
    for (auto e = pattern.starts[i]; e < pattern.starts[i + 1]; ++e) {
      if (has_turned(divisors_.size() + e) && (!may_turn || pattern.columns[e] == i)) return false;
    }
  }
  const int stable = plan_.extents % 2 ? -1 : 1;
  const bool has_rules = plan_.extents < plan_.unknowns.size();
  return found_.determinant * (has_rules || last_.determinant ? last_.determinant : stable) >= 0;
}

bool Branch::is_close(const Workspace& workspace, double share_of_leap) const {
  for (std::size_t i = 0; i < plan_.unknowns.size(); ++i) {
    const double value = workspace.values[slots_[i]];
    const double reach = 1e-3 * (std::fabs(value) + solver_.scale(i)) + share_of_leap * leaps_[i];
    if (std::fabs(value - last_.values[i]) > reach) return false;
  }
  return true;
}

void Branch::put_back(Workspace& workspace) const {
  for (std::size_t i = 0; i < plan_.unknowns.size(); ++i)
    workspace.values[slots_[i]] = last_.values[i];
}

bool Branch::attempt(Workspace& workspace) {
  if (!solver_.solve(workspace)) return false;
  describe(workspace, found_);
  // A rule's branch may have ended at a fold, and Newton's method have wandered to another.
  const bool has_wandered = plan_.extents == 0 && solver_.contraction() > 0.5;
  if (last_.is_known && (has_wandered || !continues(false))) return false;
  std::swap(last_, found_);
  return true;
}

// Takes fast reactions back until no amount is negative, by projecting on one bound after another.
// False if that cannot be done.
bool Branch::restore_amounts(Workspace& workspace) {
  const Pattern& pattern = plan_.stoichiometry.pattern;
  for (std::size_t round = 0; round < 100 + 10 * amounts_.size(); ++round) {
    find_amounts(workspace);
    std::optional<std::size_t> worst;
    for (std::size_t i = 0; i < amounts_.size(); ++i) {
      if (amounts_[i] < -margins_[i] && (!worst || amounts_[i] < amounts_[*worst])) worst = i;
    }
    if (!worst) return true;
    const auto first = pattern.starts[*worst], end = pattern.starts[*worst + 1];
    double squares = 0;
    for (auto e = first; e < end; ++e) squares += slopes_[e] * slopes_[e];
    if (!(squares > 0)) break;
    // Going a little past each bound ends the search in a finite number of rounds.
    const double push = -1.2 * amounts_[*worst] / squares;
    for (auto e = first; e < end; ++e)
      workspace.values[slots_[pattern.columns[e]]] += push * slopes_[e];
  }
  return false;
}

// Moves all inputs along the straight line from those of the last root. Where the signs turn in a
// stride too short to halve, and the root has hardly moved, they turn on the branch itself.
bool Branch::continue_in_strides(Workspace& workspace) {
  origin_ = last_.values;
  for (std::size_t i = 0; i < slots_.size(); ++i) target_[i] = workspace.values[slots_[i]];
  const auto move = [&](double share) {
    for (std::size_t i = plan_.unknowns.size(); i < slots_.size(); ++i) {
      const bool stays = share >= 1 || origin_[i] == target_[i];
      workspace.values[slots_[i]] =
          stays ? target_[i] : origin_[i] + share * (target_[i] - origin_[i]);
    }
  };
  double done = 0, stride = 0.5;
  for (int round = 0; round < 400 && done < 1 && stride > 1e-15; ++round) {
    move(done + stride);
    put_back(workspace);
    found_.is_known = false;
    bool is_taken = attempt(workspace);
    if (!is_taken && found_.is_known &&
        (stride < 1e-13 ? is_close(workspace, 0.01)
                        : stride < 0.02 && continues(true) && is_close(workspace, 0))) {
      std::swap(last_, found_);
      is_taken = true;
    }
    done += is_taken ? stride : 0;
    stride = is_taken ? std::min(2 * stride, 1 - done) : stride / 4;
  }
  move(1);
  return done >= 1;
}

bool Branch::follow(Workspace& workspace) {
  if (attempt(workspace)) return true;
  if (!last_.is_known) return false;
  for (std::size_t i = 0; i < leaps_.size(); ++i)
    leaps_[i] = std::fabs(workspace.values[slots_[i]] - last_.values[i]);
  put_back(workspace);
  if (plan_.extents > 0 && restore_amounts(workspace)) {
    std::ranges::transform(plan_.unknowns, origin_.begin(),
                           [&](Slot slot) { return workspace.values[slot]; });
    if (attempt(workspace)) return true;
    // Where the fast reactions go from there in their own time is right, whatever its signs.
    for (std::size_t i = 0; i < plan_.unknowns.size(); ++i)
      workspace.values[slots_[i]] = origin_[i];
    if (solver_.relax(workspace)) {
      describe(workspace, last_);
      return true;
    }
  }
  if (continue_in_strides(workspace)) return true;
  put_back(workspace);
  return false;
}

// Fast reactions must run from where a jump has put them. Rules keep their branch if it goes on.
void Branch::solve_afresh(Workspace& workspace) {
  if (plan_.extents == 0 && last_.is_known && follow(workspace)) return;
  solver_.solve_afresh(workspace);
  describe(workspace, last_);
}

}  // namespace mesocell
