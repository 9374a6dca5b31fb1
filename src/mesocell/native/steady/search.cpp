#include "steady/search.hpp"

#include <tuple>

#include "process/failure.hpp"
#include "steady/follower.hpp"
#include "steady/lookahead.hpp"
#include "steady/root_finder.hpp"

namespace mesocell {
namespace {

using enum SteadyState::Outcome;

// After this many steps, growth or an oscillation around an unstable root ends the search. Others
// get up to ten times as many, the fewer the larger the model is.
constexpr double usual_steps = 200'000, most_operations = 4e8;
// After this many of its shortest time constants, the steps of a model with a conserved total stop
// getting longer. Growth then ends the search.
constexpr double too_late = 1e19;
// The path is followed for at most this many units of time, or of its first time constant.
constexpr double longest_path = 1e80;

// Holds one search, from its start to its outcome.
class Search {
 public:
  Search(Kinetics& kinetics, std::span<const char> is_amount, const Eigensolver& eigenvalues,
         Monitor::Report report)
      : kinetics_(kinetics),
        state_(kinetics.state()),
        plan_(state_.plan),
        is_amount_(is_amount),
        eigenvalues_(eigenvalues),
        follower_(kinetics, is_amount, std::move(report)),
        path_(follower_.path()),
        trial_(plan_, kinetics.tolerance()),
        finder_(trial_, path_, is_amount),
        lookahead_(trial_),
        variables_(plan_.states) {}

  SteadyState run(std::span<double> row);

 private:
  double now() const { return follower_.now(); }
  double elapsed() const { return follower_.elapsed(); }
  RootFinder::Age age() { return {elapsed(), follower_.is_late(), lookahead_.rates_follow_time()}; }
  bool conclude(SteadyState::Outcome outcome, std::size_t index = 0, double value = 0);

  bool has_arrived();
  bool is_past_still();
  bool stays_at_unstable_root();
  void assess_root();
  std::optional<bool> probe(double duration);
  bool is_finally_at_rest();
  bool conclude_at_root();
  bool find_growth(std::optional<double> exploded = {});
  bool find_creep();
  bool find_circled_root(bool only_unstable);
  bool is_nothing_due();
  bool is_left_alone() { return is_nothing_due() && !follower_.has_recent_events(); }
  bool gives_up(bool is_last);
  void sample(std::span<double> row);

  Kinetics& kinetics_;
  State& state_;
  const Plan& plan_;
  std::span<const char> is_amount_;
  const Eigensolver& eigenvalues_;
  Follower follower_;
  Trajectory& path_;
  TrialState trial_;
  RootFinder finder_;
  Lookahead lookahead_;
  std::vector<double> variables_, scratch_;
  Stability stability_;
  std::vector<double> assessed_;  // the Jacobian that it is of
  SteadyState result_;
};

bool Search::conclude(SteadyState::Outcome outcome, std::size_t index, double value) {
  result_.outcome = outcome;
  result_.time = now();
  result_.index = index;
  result_.value = value;
  return true;
}

// A delayed value is the present one only once the path has been still for the longest delay.
bool Search::is_past_still() {
  if (!plan_.history) return true;
  scratch_.resize(plan_.history->lags->size());
  plan_.history->lags->run(state_.workspace, scratch_.data());
  const Past& past = *state_.workspace.past;
  return path_.widest_range().first <= 1 && std::ranges::all_of(scratch_, [&](double lag) {
           return lag <= path_.duration() && past.epoch(now() - lag) == past.epoch(now());
         });
}

// Leaves the trial state at the root, at the present time.
bool Search::has_arrived() {
  if (!path_.has_slowed() || !is_past_still()) return false;
  trial_.adopt(state_);
  const RootFinder::Age present_age = age();
  if (!finder_.refine(present_age)) return false;
  const std::span<const double> root = finder_.root(), present = path_.present();
  // Steps of implicit Euler fall short of what a long tail has yet to add.
  const bool has_tail = finder_.has_slow_tail || present_age.follows_time;
  for (std::size_t i = 0; has_tail && i < root.size(); ++i)
    if (root[i] != 0 && path_.range(i) > path_.margin(i, root[i])) return false;
  // A threshold short of the root will yet be crossed. One at the root itself never is.
  for (std::size_t i = 0; i < root.size(); ++i) {
    const double gap = present[i] - root[i];
    const double hair = std::max(1e-30 * std::fabs(gap), 1e-12 * std::fabs(root[i]));
    variables_[i] = std::fabs(gap) <= hair ? present[i] : root[i] + std::copysign(hair, gap);
  }
  return trial_.place(now(), variables_) && !lookahead_.has_switch_changed() &&
         trial_.place(now(), root);
}

// Long implicit steps would damp a small disturbance, so they are kept short while it can grow.
bool Search::stays_at_unstable_root() {
  const std::span<const double> root = finder_.root();
  // What has faded away comes back, whatever the integrator's error has left of it. What has never
  // been more than that error does not.
  bool is_revived = false;
  for (std::size_t i = 0; i < root.size(); ++i) {
    const double value = variables_[i] = path_.present()[i];
    if (root[i] != 0 || value < -path_.floor(i)) continue;
    if (!path_.has_risen(i) && is_amount_[i]) variables_[i] = 0;
    if (!path_.has_faded(i)) continue;
    variables_[i] = std::max(value, 1e-3 * path_.floor(i));
    is_revived |= variables_[i] != value;
  }
  // How soon it is back matters only if an event or an input is yet to come.
  const bool is_doubtful = is_revived && !is_nothing_due();
  if (!std::ranges::equal(variables_, path_.present())) follower_.write_variables(variables_);
  for (int stretch = 0; stretch < 100; ++stretch) {
    follower_.step_to(now() + std::max(0.5 / stability_.growth_rate, 1e-15 * now()));
    for (std::size_t i = 0; i < root.size(); ++i) {
      if (std::fabs(path_.present()[i] - root[i]) <= 100 * path_.margin(i, root[i])) continue;
      if (is_doubtful) result_.revived = root[i] == 0 ? i : stability_.variable;
      return false;
    }
  }
  // An event or an input may have changed the root meanwhile.
  if (!has_arrived()) return false;
  assess_root();
  return true;
}

// The eigenvalues are found again only once the Jacobian has changed.
void Search::assess_root() {
  const std::span<const double> jacobian = finder_.step().jacobian();
  const auto is_close = [](double a, double b) { return std::fabs(a - b) <= 1e-6 * std::fabs(a); };
  if (!assessed_.empty() && std::ranges::equal(jacobian, assessed_, is_close)) return;
  assessed_.assign(jacobian.begin(), jacobian.end());
  stability_ = assess_stability(finder_.step().pattern(), jacobian, finder_.root(), eigenvalues_);
}

std::optional<bool> Search::probe(double duration) {
  follower_.count_steps(10);
  const std::optional<bool> is_disturbed = finder_.is_disturbed(duration);
  if (is_disturbed.value_or(true)) return is_disturbed;
  const bool was_stable = stability_.growth_rate == 0;
  assess_root();
  return was_stable && stability_.growth_rate > 0;
}

bool Search::is_finally_at_rest() {
  while (has_arrived()) {
    // The root is that for the limit of the inputs, which must hold for them as they are now.
    if (lookahead_.rates_follow_time() && finder_.is_disturbed(elapsed()).value_or(true)) break;
    assess_root();
    if (stability_.growth_rate > 0 && !stays_at_unstable_root()) return false;
    const auto disturbance =
        lookahead_.next_disturbance(elapsed(), kinetics_.events().next_time(),
                                    [this](double duration) { return probe(duration); });
    if (!disturbance) return conclude_at_root();
    follower_.wait_for(disturbance->quiet_until, disturbance->time);
    if (!follower_.has_steps_left()) break;
  }
  return false;
}

bool Search::conclude_at_root() {
  const std::span<const double> root = finder_.root();
  result_.noisiest = finder_.noisiest;
  result_.noise_share = finder_.noise_share;
  result_.is_stability_known = stability_.is_complete;
  if (finder_.noise_share > 1e-3) return conclude(lost, finder_.noisiest, root[finder_.noisiest]);
  for (std::size_t i = 0; i < root.size(); ++i)
    if (is_amount_[i] && root[i] < -20 * path_.floor(i)) return conclude(negative, i, root[i]);
  return stability_.growth_rate > 0
             ? conclude(unstable, stability_.variable, stability_.growth_rate)
             : conclude(rests);
}

// Looks for the variable that has grown for longest, and prefers an amount. After a failure, only
// one that is larger than `exploded` counts.
bool Search::find_growth(std::optional<double> exploded) {
  std::optional<std::tuple<char, std::size_t, double>> best;
  for (std::size_t i = 0; i < plan_.states; ++i) {
    const double value = path_.present()[i];
    const std::tuple rank(is_amount_[i], path_.rising_spans(i), path_.rise(i));
    const bool is_growing =
        exploded ? !(std::fabs(value) <= *exploded) : path_.diverges(i) || path_.creeps(i);
    if (!is_growing || (best && rank <= *best)) continue;
    best = rank;
    conclude(grows, i, value);
  }
  return best.has_value();
}

// What collects a tail like 1/t would seem to stop, once the integrator has lost the tail.
bool Search::find_creep() {
  for (std::size_t i = 0; i < plan_.states; ++i)
    if (path_.creeps(i)) return conclude(grows, i, path_.present()[i]);
  return false;
}

// Starts from the mean of the path, and then from points along it.
bool Search::find_circled_root(bool only_unstable) {
  for (int attempt = 0; attempt < 20; ++attempt) {
    for (int k = 0; k < 7 * attempt; ++k) follower_.step();
    trial_.adopt(state_);
    if (!finder_.locate(attempt == 0 ? path_.mean() : path_.present(), age())) continue;
    const std::span<const double> root = finder_.root();
    bool is_negative = false;
    for (std::size_t i = 0; i < root.size(); ++i) is_negative |= is_amount_[i] && root[i] < 0;
    if (is_negative) continue;
    assess_root();
    if (only_unstable && stability_.growth_rate == 0) return false;
    const std::size_t widest = path_.widest_range().second;
    return conclude(oscillates, widest, path_.range(widest));
  }
  return false;
}

// Tells whether no event is pending, and time changes nothing. Leaves the trial state at the run's.
bool Search::is_nothing_due() {
  trial_.adopt(state_);
  return kinetics_.events().next_time() > Lookahead::forever &&
         lookahead_.is_quiet_until(Lookahead::forever);
}

// Says why the model has not come to rest. Unless this `is_last`, only if that is plain already.
bool Search::gives_up(bool is_last) {
  const bool is_alone = is_left_alone();
  if (!is_last && !is_alone) return false;
  if (find_growth()) return true;
  const std::size_t widest = path_.widest_range().second;
  if (follower_.has_recent_events())
    return conclude(endless_events, kinetics_.events().last_executed);
  if (!lookahead_.is_quiet_until(Lookahead::forever)) return conclude(endless_input, widest);
  if (is_alone && path_.has_turned() && find_circled_root(!is_last && !plan_.history)) return true;
  return is_last && conclude(restless, widest);
}

// A guard such as x > 0 holds an amount within a thousand tolerances of zero, on either side. The
// fluxes need it where it is, but its own columns show zero.
void Search::sample(std::span<double> row) {
  std::ranges::copy(finder_.root(), variables_.begin());
  Equations equations(trial_.state, kinetics_.tolerance());
  const auto evaluate = [&](std::span<double> out) {
    trial_.place(now(), variables_);
    plan_.outputs->run(trial_.state.workspace, out.data());
    if (std::ranges::any_of(out, [](double x) { return x != x; }))
      equations.rescue(*plan_.outputs, out.data());
  };
  if (result_.outcome != oscillates) trial_.adopt(state_);
  evaluate(row);
  for (std::size_t i = 0; i < variables_.size(); ++i)
    if (is_amount_[i]) variables_[i] = std::max(variables_[i], 0.0);
  if (!std::ranges::equal(variables_, finder_.root())) {
    std::vector<double> cleared(row.size());
    evaluate(cleared);
    for (std::size_t i = 0; i < row.size(); ++i)
      row[i] = row[i] < 0 && cleared[i] == 0 ? 0 : row[i];
    trial_.place(now(), finder_.root());
  }
  const std::vector<double> values = trial_.state.workspace.values;
  lookahead_.limit_outputs(elapsed(), row, result_.limitless);
  kinetics_.edit().workspace.values = values;
}

SteadyState Search::run(std::span<double> row) {
  follower_.begin();
  follower_.step_limit = usual_steps;
  const double size = static_cast<double>(plan_.rates->instructions().size() + plan_.states + 1);
  const double most_steps = std::clamp(most_operations / size, usual_steps, 10 * usual_steps);
  const double longest = longest_path * std::max(elapsed(), 1.0);
  double largest = 0;
  for (const double value : path_.present()) largest = std::max(largest, std::fabs(value));
  try {
    while (!is_finally_at_rest()) {
      const double end = now() + elapsed();
      const double steps_before = follower_.steps();
      follower_.follow_until(end);
      if (now() < end && follower_.step_limit < most_steps) {
        if (gives_up(false)) break;
        follower_.step_limit = most_steps;
        follower_.follow_until(end);
      }
      const bool is_over = now() < end || elapsed() > longest || now() > 1e290;
      if (now() >= end) path_.end_span();
      if (is_over && gives_up(true)) break;
      const bool crawls = follower_.age() > too_late && follower_.steps() > steps_before + 20'000;
      if (crawls && is_left_alone() && find_growth()) break;
      if (path_.loses_a_tail() && is_left_alone() && find_creep()) break;
      follower_.measure_fastest_rate();
    }
  } catch (const Failure& failure) {
    using enum Failure::Reason;
    const bool may_be_growth = failure.reason == undefined_rate || failure.reason == step_too_small;
    if (may_be_growth) path_.end_span();
    if (failure.reason == no_progress) {
      gives_up(true);
    } else if (!may_be_growth || !find_growth(1e10 * (largest > 0 ? largest : 1))) {
      throw;
    }
  }
  if (result_.outcome <= oscillates) sample(row);
  return result_;
}

}  // namespace

SteadyState find_steady_state(Kinetics& kinetics, std::span<const char> is_amount,
                              const Eigensolver& eigenvalues, Monitor::Report report,
                              std::span<double> row) {
  return Search(kinetics, is_amount, eigenvalues, std::move(report)).run(row);
}

}  // namespace mesocell
