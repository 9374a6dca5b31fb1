// Fires rules one at a time, exactly, on a mixture of individual agents (Danos et al. 2007).
//
// A rule is picked in proportion to its rate and the product of its reactants' matches, and then
// a match of each. If those overlap, or are not as near as the rate is for, only time passes. A
// rate that moves is handled by thinning, as in `Jumps`. Rules of infinite rate go first, each as
// likely as another, and take no time.
#pragma once

#include <variant>

#include "chemistry/subsystem.hpp"
#include "rules/canonicaliser.hpp"
#include "rules/matches.hpp"
#include "rules/plan.hpp"
#include "stochastic/selectors.hpp"

namespace mesocell::rules {

// Simulates rules without generating their network of reactions.
class NetworkFree final : public Firings {
 public:
  // A record is what one report found at one time.
  struct Record {
    std::size_t report;
    double time;
    std::vector<double> numbers;
    Population population;
  };

  NetworkFree(std::shared_ptr<const RulePlan> plan, const Subsystem::Parts& parts,
              bool keeps_records);
  // Makes the subsystem of a `Kinetics`, whose slots then hold totals over the mixture as they
  // would over a domain.
  static Subsystem::Maker maker(std::shared_ptr<const RulePlan> plan, bool keeps_records);

  // Makes the first agents, once the slots hold their numbers.
  void seed();
  // Does what assignments to these slots ask for.
  void assign(std::span<const Slot> slots);

  void reset(RunKey key) override;
  void archive(Archive& archive) override;
  std::uint64_t firings() const override { return firings_; }
  void close_window() override { window_end_ = -INFINITY; }
  bool run(double& now, double until, const Stretch& stretch, Monitor& monitor) override;

  const Mixture& mixture() const { return matches_.mixture; }
  std::vector<Record> records;

 private:
  // A source is the present rate and status of one channel.
  struct Source {
    double rate = 0;  // or its bound, up to the end of the window
    Word pair = none;
    std::uint32_t failures = 0;  // picks since the last firing that came to nothing
    bool is_instant = false, is_blocked = false;
  };

  void refresh();
  double instances(Word channel) const;
  double instances(const RuleSpec& rule) const;
  void weigh(Word channel);
  void renew_rate(Word channel, const Stretch& stretch);
  double checked(Word channel, double rate) const;
  void open_window(const Stretch& stretch);
  void renew_sums(double horizon, Monitor& monitor);
  Word next_channel(double until, const Stretch& stretch);
  bool choose(Word channel);
  bool is_possible(const RuleSpec& rule, Reach reach, Word pair);
  void fire(Word rule);
  Effect publish(Slot slot);
  Effect settle(Word rule, const Stretch& stretch);
  void publish_counts();
  void repeat(Word rule, double times);
  void restock(std::span<const Slot> slots);
  double count(const Tally& tally) const {
    const auto embeddings = static_cast<Word>(matches_.roots(tally.pattern).size());
    return tally.symmetries == 1 ? embeddings : embeddings / tally.symmetries;
  }
  double longest_instant() const { return 2e7 + 100.0 * mixture().agents(); }

  std::shared_ptr<const RulePlan> plan_;
  std::vector<Source> sources_;  // by channel
  std::vector<Word> by_pair_;    // channels
  Matches matches_;
  const bool keeps_records_;
  const std::vector<Effect> effects_;          // by slot
  std::vector<std::vector<Word>> by_pattern_;  // the channels that it is a reactant of
  std::vector<std::vector<Word>> by_slot_;     // the channels whose rates read it
  std::vector<std::vector<Tally>> tallies_;    // by pattern
  std::vector<Word> stock_of_;                 // by slot
  std::vector<Word> varying_, instant_, failed_, outdated_;
  Enclosure enclosure_;
  std::variant<DirectSelector, GroupedSelector> selector_;
  std::vector<Agent> roots_;
  std::vector<double> scratch_;

  Random random_;
  double now_ = 0, next_ = NAN;  // NaN until the next firing time is drawn
  double total_ = 0, largest_total_ = 0;
  double window_end_ = 0, window_ = 0;
  double instants_left_ = 0;
  std::int64_t until_resum_ = 0;
  std::uint64_t picks_ = 0, spent_picks_ = 0, firings_ = 0, recorded_words_ = 0;
  ProgressCheck progress_;
};

}  // namespace mesocell::rules
