#include "rules/network_free.hpp"

#include <utility>

#include "stochastic/exponential.hpp"

namespace mesocell::rules {
namespace {

using Cause = RuleFailure::Cause;
constexpr std::uint64_t most_recorded_words = 1 << 27;
constexpr std::int64_t picks_between_sums = 2000;

std::vector<PatternPair> pairs_of(const RulePlan& plan) {
  std::vector<PatternPair> pairs;
  for (const Channel& channel : plan.channels) {
    const std::vector<Word>& reactants = plan.grammar.rules[channel.rule].reactants;
    if (channel.reach.kind == Reach::Kind::together) pairs.push_back({reactants[0], reactants[1]});
  }
  return pairs;
}

// Whether `accept` holds for any way to fill `roots` from the lists, from `next` on.
template <class Lists, class Accept>
bool any_choice(Lists lists, std::span<Agent> roots, std::size_t next, Accept accept) {
  if (next == roots.size()) return accept();
  for (Agent root : lists(next)) {
    roots[next] = root;
    if (any_choice(lists, roots, next + 1, accept)) return true;
  }
  return false;
}

// Presents a network-free simulator to `Kinetics` as its subsystem.
class RuleSubsystem final : public Subsystem {
 public:
  RuleSubsystem(std::shared_ptr<const RulePlan> plan, const Parts& parts, bool keeps_records)
      : plan_(plan), engine_(plan, parts, keeps_records) {}

  Stepper* stepper() override { return nullptr; }
  Firings* firings() override { return &engine_; }
  void reset(RunKey) override { engine_.seed(); }
  void assign(std::span<const Slot> slots) override { engine_.assign(slots); }
  void sample(double*) override {}
  void archive(Archive&) override {}
  Maker siblings() const override { return NetworkFree::maker(plan_, false); }

 private:
  std::shared_ptr<const RulePlan> plan_;
  NetworkFree engine_;
};

}  // namespace

Subsystem::Maker NetworkFree::maker(std::shared_ptr<const RulePlan> plan, bool keeps_records) {
  return [=](Subsystem::Parts parts) {
    return std::make_unique<RuleSubsystem>(plan, parts, keeps_records);
  };
}

NetworkFree::NetworkFree(std::shared_ptr<const RulePlan> plan, const Subsystem::Parts& parts,
                         bool keeps_records)
    : Firings(parts.state, parts.switches, 0),
      plan_(std::move(plan)),
      sources_(plan_->channels.size()),
      matches_(plan_->grammar, pairs_of(*plan_)),
      keeps_records_(keeps_records),
      effects_(state_.plan.jumps->effects(state_.workspace.values.size())),
      by_pattern_(plan_->grammar.patterns.size()),
      by_slot_(effects_.size()),
      tallies_(by_pattern_.size()),
      stock_of_(effects_.size(), none),
      enclosure_(state_) {
  if (sources_.size() > most_for_direct_search) selector_ = GroupedSelector();
  for (Word i = 0; i < sources_.size(); ++i) {
    const Channel& channel = plan_->channels[i];
    if (channel.reach.kind == Reach::Kind::together) {
      sources_[i].pair = static_cast<Word>(by_pair_.size());
      by_pair_.push_back(i);
    } else {
      for (Word pattern : plan_->grammar.rules[channel.rule].reactants)
        by_pattern_[pattern].push_back(i);
    }
    if (channel.varies) varying_.push_back(i);
    if (!channel.rate) continue;
    for (Slot slot : channel.rate->reads()) by_slot_[slot].push_back(i);
  }
  for (const Tally& tally : plan_->tallies) tallies_[tally.pattern].push_back(tally);
  for (Word i = 0; i < plan_->stocks.size(); ++i) {
    const Tally& tally = plan_->stocks[i].tally;
    tallies_[tally.pattern].push_back(tally);
    stock_of_[tally.slot] = i;
  }
  for (const RuleSpec& rule : plan_->grammar.rules)
    roots_.resize(std::max(roots_.size(), rule.reactants.size()));
}

void NetworkFree::reset(RunKey key) {
  random_ = Random(key, 1);
  now_ = 0;
  picks_ = spent_picks_ = firings_ = recorded_words_ = 0;
  stale = true;
  window_ = INFINITY;
  progress_ = {};
  records.clear();
  std::visit([&](auto& selector) { selector.clear(sources_.size()); }, selector_);
  matches_.clear(random_);
}

void NetworkFree::seed() {
  for (const Stock& stock : plan_->stocks) restock({&stock.tally.slot, 1});
  publish_counts();
  instants_left_ = longest_instant();
}

void NetworkFree::archive(Archive& archive) {
  std::size_t kept = records.size();
  archive(matches_, random_, picks_, spent_picks_, firings_, window_, instants_left_, progress_,
          kept);
  records.resize(std::min(kept, records.size()));
  std::visit([&](auto& selector) { selector.clear(sources_.size()); }, selector_);
}

void NetworkFree::assign(std::span<const Slot> slots) {
  now_ = state_.time();
  restock(slots);
  for (const Request& request : plan_->requests) {
    // As in KaSim, a part of a time counts as one.
    if (std::ranges::count(slots, request.slot))
      repeat(request.rule, std::ceil(state_[request.slot]));
  }
  publish_counts();
  for (std::size_t i = 0; keeps_records_ && i < plan_->reports.size(); ++i) {
    const Report& report = plan_->reports[i];
    if (!std::ranges::count(slots, report.slot)) continue;
    Record record{i, now_, std::vector<double>(report.numbers->size()), {}};
    report.numbers->run(state_.workspace, record.numbers.data());
    if (report.lists_complexes) record.population = population_of(mixture());
    recorded_words_ += 100;
    for (const auto& [form, count] : record.population) recorded_words_ += 20 + form.size();
    if (recorded_words_ > most_recorded_words) throw RuleFailure(Cause::too_many_reports, now_);
    records.push_back(std::move(record));
  }
}

void NetworkFree::publish_counts() {
  for (const std::vector<Tally>& tallies : tallies_)
    for (const Tally& tally : tallies) state_[tally.slot] = count(tally);
}

// Whole complexes come and go without changing the numbers of any others.
void NetworkFree::restock(std::span<const Slot> slots) {
  for (Slot slot : slots) {
    if (slot >= stock_of_.size() || stock_of_[slot] == none) continue;
    const Stock& stock = plan_->stocks[stock_of_[slot]];
    const double wanted = state_[slot], change = wanted - count(stock.tally);
    if (!(wanted >= 0)) throw RuleFailure(Cause::bad_number, now_, stock.make, wanted);
    repeat(change > 0 ? stock.make : stock.remove, std::fabs(change));
  }
}

// Applies a rule as often as it is asked to and can be.
void NetworkFree::repeat(Word number, double times) {
  const RuleSpec& rule = plan_->grammar.rules[number];
  if (std::isnan(times)) throw RuleFailure(Cause::bad_number, now_, number, times);
  double words = 0;
  for (const Action& action : rule.actions) {
    if (action.kind == Action::Kind::create && rule.reactants.empty() && times > 0)
      words += times * matches_.signature.types[action.value].size;
  }
  try {
    matches_.mixture.reserve(words);
  } catch (const MixtureFull&) {
    throw RuleFailure(Cause::too_many_agents, now_, number);
  }
  const double most = words > 0 ? INFINITY : longest_instant();
  for (double done = 0, failures = 0; done < times && instances(rule) > 0;) {
    for (std::size_t k = 0; k < rule.reactants.size(); ++k)
      roots_[k] = matches_.pick(rule.reactants[k], random_);
    if (matches_.select(rule, {}, roots_.data())) {
      if (++done > most) throw RuleFailure(Cause::endless, now_, number);
      if (!plan_->tokens[number].targets.empty()) publish_counts();
      fire(number);
      failures = 0;
    } else if (++failures == instances(rule) && !is_possible(rule, {}, none)) {
      break;
    }
  }
}

void NetworkFree::fire(Word rule) {
  const Update& tokens = plan_->tokens[rule];
  state_.apply(tokens);
  for (Slot slot : tokens.targets)
    if (!std::isfinite(state_[slot])) throw RuleFailure(Cause::bad_token, now_, rule);
  try {
    matches_.apply(plan_->grammar.rules[rule]);
    restock(tokens.targets);
  } catch (const CounterOverflow& overflow) {
    throw RuleFailure(Cause::counter_overflow, now_, rule, overflow.port);
  } catch (const MixtureFull&) {
    throw RuleFailure(Cause::too_many_agents, now_, rule);
  }
}

double NetworkFree::instances(const RuleSpec& rule) const {
  double product = 1;
  for (Word pattern : rule.reactants) product *= static_cast<Word>(matches_.roots(pattern).size());
  return product;
}

double NetworkFree::instances(Word channel) const {
  const Word pair = sources_[channel].pair;
  return pair == none ? instances(plan_->grammar.rules[plan_->channels[channel].rule])
                      : matches_.complexes->instances(pair);
}

double NetworkFree::checked(Word channel, double rate) const {
  if (rate >= 0) return rate;
  throw RuleFailure(Cause::bad_rate, now_, plan_->channels[channel].rule, rate);
}

void NetworkFree::weigh(Word channel) {
  Source& source = sources_[channel];
  const double count = source.is_blocked ? 0 : instances(channel);
  double activity = count > 0 ? checked(channel, source.rate) * count : 0;
  const bool is_instant = activity > 1e290;
  if (is_instant != source.is_instant) [[unlikely]] {
    if ((source.is_instant = is_instant)) {
      instant_.insert(std::ranges::lower_bound(instant_, channel), channel);
    } else {
      std::erase(instant_, channel);
    }
  }
  if (is_instant || activity < 1e-290) activity = 0;
  total_ += std::visit([&](auto& selector) { return selector.set(channel, activity); }, selector_);
}

void NetworkFree::refresh() {
  scratch_.resize(sources_.size());
  plan_->rates->run(state_.workspace, scratch_.data());
  matches_.take_changes([](Word) {});
  if (matches_.complexes) matches_.complexes->changed.clear();
  failed_.clear();
  outdated_.clear();
  for (Word i = 0; i < sources_.size(); ++i) {
    sources_[i].rate = scratch_[i];
    sources_[i].failures = 0;
    sources_[i].is_blocked = false;
    weigh(i);
  }
  next_ = NAN;
  until_resum_ = 0;
  close_window();
}

void NetworkFree::renew_rate(Word channel, const Stretch& stretch) {
  const Program& program = *plan_->channels[channel].rate;
  double& rate = sources_[channel].rate;
  if (!plan_->channels[channel].varies) {
    rate = program.value(state_.workspace);
    return;
  }
  if (window_end_ > now_) {
    enclosure_.bound(program, stretch.path, now_, window_end_);
    rate = std::max(0.0, enclosure_.output(program, 0).high * (1 + 1e-12));
  }
  if (!(window_end_ > now_ && rate < 1e290)) {
    rate = 0;
    close_window();
  }
}

// Chooses a window short enough that few picks are wasted on slack in the bounds.
void NetworkFree::open_window(const Stretch& stretch) {
  for (window_ = std::min(2 * window_, stretch.horizon - now_);;
       window_ = (window_end_ - now_) / 2) {
    window_end_ = std::clamp(now_ + window_, std::nextafter(now_, INFINITY), stretch.end);
    const double width = window_end_ - now_;
    const bool shortest = width <= 1e-13 * stretch.horizon;
    double waste = 0;
    for (Word channel : varying_) {
      const Program& program = *plan_->channels[channel].rate;
      const double count = instances(channel);
      state_.move_to(now_, stretch.path);
      const double actual = count > 0 ? checked(channel, program.value(state_.workspace)) : 0;
      enclosure_.bound(program, stretch.path, now_, window_end_);
      auto [low, high] = enclosure_.output(program, 0);
      if (actual > 1e290 || (shortest && !(high < 1e290))) {
        // An infinite rate, a pole, or a formula such as x / x near zero.
        state_.move_to(window_end_, stretch.path);
        low = high = std::fmax(actual, program.value(state_.workspace));
      } else if (count > 0) {
        // A rate that dips below zero inside a window must not pass unseen.
        waste += count * (std::fmax(0, high - 1.2 * actual) + 30 * std::fmax(0, -low));
      }
      // With no instances yet there is no need for a finite bound: `settle` then asks again.
      sources_[channel].rate = std::max(0.0, high * (1 + 1e-12));
    }
    if (shortest || waste * width < 3) break;
  }
  for (Word channel : varying_) weigh(channel);
  next_ = NAN;
}

void NetworkFree::renew_sums(double horizon, Monitor& monitor) {
  largest_total_ = total_ = std::visit([](auto& selector) { return selector.resum(); }, selector_);
  monitor.tick(now_, 50 * (picks_between_sums - std::max<std::int64_t>(until_resum_, 0)));
  monitor.spend(100.0 * (picks_ - std::exchange(spent_picks_, picks_)), 10.0 * mixture().agents());
  until_resum_ = picks_between_sums;
  if (!instant_.empty() || !progress_.is_hopeless({now_, total_, picks_}, horizon)) return;
  const auto activity = [&](Word i) { return sources_[i].rate * instances(i); };
  Word busiest = 0;
  for (Word i = 0; i < sources_.size(); ++i)
    busiest = activity(i) > activity(busiest) ? i : busiest;
  throw RuleFailure(Cause::too_many_firings, now_, plan_->channels[busiest].rule,
                    total_ * (horizon - now_));
}

// Moves to the next pick, or else to `until` or the end of the window.
Word NetworkFree::next_channel(double until, const Stretch& stretch) {
  if (!instant_.empty()) [[unlikely]] {
    const Word channel = instant_[static_cast<std::size_t>(random_.uniform() * instant_.size())];
    if (--instants_left_ < 0)
      throw RuleFailure(Cause::endless, now_, plan_->channels[channel].rule);
    return channel;
  }
  // The time that was drawn outlives a pause, so the output times do not change the path.
  if (std::isnan(next_)) next_ = total_ > 0 ? now_ + exponential(random_) / total_ : INFINITY;
  if (const double limit = varying_.empty() ? until : std::min(until, window_end_); next_ > limit) {
    now_ = limit;
    return none;
  }
  now_ = std::exchange(next_, NAN);
  instants_left_ = longest_instant();
  const double share = random_.uniform() * total_;
  const Word channel = std::visit([&](auto& s) { return s.pick(share, random_); }, selector_);
  if (channel == no_channel) [[unlikely]] {
    until_resum_ = 0;
    return none;
  }
  if (!plan_->channels[channel].varies) return channel;
  state_.move_to(now_, stretch.path);
  const double rate = checked(channel, plan_->channels[channel].rate->value(state_.workspace));
  return random_.uniform() * sources_[channel].rate < rate ? channel : none;
}

bool NetworkFree::is_possible(const RuleSpec& rule, Reach reach, Word pair) {
  const std::span<Agent> roots(roots_.data(), rule.reactants.size());
  const auto accept = [&] { return matches_.select(rule, reach, roots.data()); };
  using List = std::span<const Agent>;
  if (pair == none) {
    return any_choice(
        [&](std::size_t k) -> List { return matches_.roots(rule.reactants[k]).agents; }, roots, 0,
        accept);
  }
  const Complexes& complexes = *matches_.complexes;
  for (Word complex = 1; complex < complexes.end(); ++complex) {
    const auto lists = [&](std::size_t k) -> List {
      return complexes.roots(complex, pair, k).agents;
    };
    if (any_choice(lists, roots, 0, accept)) return true;
  }
  return false;
}

// Picks an embedding. A rule that has none but impossible ones is left out until the next firing,
// which is checked once it has failed so often that the check costs no more than the failures.
bool NetworkFree::choose(Word channel) {
  const Reach reach = plan_->channels[channel].reach;
  const RuleSpec& rule = plan_->grammar.rules[plan_->channels[channel].rule];
  Source& source = sources_[channel];
  if (source.pair == none) {
    for (std::size_t k = 0; k < rule.reactants.size(); ++k)
      roots_[k] = matches_.pick(rule.reactants[k], random_);
  } else {
    const Word complex = matches_.complexes->pick(source.pair, random_);
    for (int k : {0, 1}) {
      const std::vector<Agent>& agents = matches_.complexes->roots(complex, source.pair, k).agents;
      roots_[k] = agents[static_cast<std::size_t>(random_.uniform() * agents.size())];
    }
  }
  if (matches_.select(rule, reach, roots_.data())) return true;
  instants_left_ += source.is_instant;
  if (source.failures++ == 0) failed_.push_back(channel);
  if (source.failures == instances(channel) && !is_possible(rule, reach, source.pair)) {
    source.is_blocked = true;
    weigh(channel);
  }
  return false;
}

Effect NetworkFree::publish(Slot slot) {
  outdated_.insert(outdated_.end(), by_slot_[slot].begin(), by_slot_[slot].end());
  return effects_[slot];
}

// Passes on what a firing changed, to the slots and to the channels.
Effect NetworkFree::settle(Word rule, const Stretch& stretch) {
  Effect effect = Effect::none;
  for (Slot slot : plan_->tokens[rule].targets) effect = std::max(effect, publish(slot));
  ++firings_;
  if (plan_->firings) {
    state_[*plan_->firings] = static_cast<double>(firings_);
    effect = std::max(effect, publish(*plan_->firings));
  }
  const auto reweigh = [&](Word channel) {
    if (plan_->channels[channel].rate) [[unlikely]] {
      outdated_.push_back(channel);
    } else {
      weigh(channel);
    }
  };
  for (Word channel : failed_) {
    sources_[channel].failures = 0;
    if (std::exchange(sources_[channel].is_blocked, false)) reweigh(channel);
  }
  failed_.clear();
  matches_.take_changes([&](Word pattern) {
    for (const Tally& tally : tallies_[pattern]) {
      state_[tally.slot] = count(tally);
      effect = std::max(effect, publish(tally.slot));
    }
    for (Word channel : by_pattern_[pattern]) reweigh(channel);
  });
  if (matches_.complexes) {
    for (Word pair : matches_.complexes->changed) reweigh(by_pair_[pair]);
    matches_.complexes->changed.clear();
  }
  // A firing that bends the path ends the window, and the old path must not be read again.
  if (effect == Effect::interrupt) close_window();
  for (Word channel : outdated_) {
    renew_rate(channel, stretch);
    weigh(channel);
  }
  outdated_.clear();
  largest_total_ = std::max(largest_total_, total_);
  next_ = NAN;
  return effect;
}

bool NetworkFree::run(double& now, double until, const Stretch& stretch, Monitor& monitor) {
  now_ = now;
  if (plan_->halt && state_[*plan_->halt] != 0) {
    now = until;
    return false;
  }
  if (std::exchange(stale, false)) {
    state_.move_to(now, stretch.path);
    refresh();
  }
  while (true) {
    if (!varying_.empty() && now_ >= window_end_ && now_ < stretch.end) {
      open_window(stretch);
      monitor.tick(now_, 100 * varying_.size());
    }
    if (until_resum_ <= 0 || total_ < 1e-4 * largest_total_) {
      const bool has_picked = picks_ > spent_picks_;
      renew_sums(stretch.horizon, monitor);
      // A row must not be taken while rules of infinite rate have yet to fire.
      if (has_picked && instant_.empty() && now_ < stretch.end && pauses(now_, stretch, monitor)) {
        now = now_;
        return true;
      }
    }
    const Word channel = next_channel(until, stretch);
    if (channel == none && now_ == until) break;
    --until_resum_;
    ++picks_;
    if (channel == none || !choose(channel)) continue;
    const Word rule = plan_->channels[channel].rule;
    if (!plan_->tokens[rule].targets.empty()) state_.move_to(now_, stretch.path);
    fire(rule);
    if (interrupts(settle(rule, stretch), now_, stretch)) {
      now = now_;
      return true;
    }
  }
  now = now_;
  return false;
}

}  // namespace mesocell::rules
