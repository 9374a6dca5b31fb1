// Which complex each agent is in, for rules that have a rate of their own within a complex.
//
// For each such pair of patterns it keeps, by complex, the product of their numbers of matches.
// Joining or parting costs as much as the smaller part. A lone agent is in no complex.
#pragma once

#include <array>

#include "process/random.hpp"
#include "rules/roots.hpp"

namespace mesocell::rules {

using PatternPair = std::array<Word, 2>;

// Keeps running sums of whole weights (Fenwick 1994), for a number of items that doubles when it
// grows.
class WeightTree {
 public:
  void add(Word item, std::int64_t change);
  std::int64_t total() const { return sums_.back(); }
  // The item in which the running sum passes `share`.
  Word find(std::int64_t share) const;
  void archive(Archive& archive) { archive(sums_); }

 private:
  std::vector<std::int64_t> sums_{0};
};

// Follows the connected components of a mixture as bonds are made and broken.
class Complexes {
 public:
  // `places` are the words in which the roots of each pattern say that they are such.
  Complexes(Signature& signature, Mixture& mixture, const Grammar& grammar,
            const std::vector<PatternPair>& pairs, const std::vector<Word>& places);

  void clear();
  void joined(Agent a, Agent b);
  void parted(Agent a, Agent b);
  // Notes that a root has come to match a pattern, or has ceased to.
  void matched(Word pattern, Agent root, bool matches) {
    if (column_of_[pattern] != none) enlist(column_of_[pattern], root, matches);
  }

  Word of(Agent agent) const { return mixture_[agent][label_[mixture_.type_of(agent)]]; }
  double instances(Word pair) const { return static_cast<double>(weights_[pair].total()); }
  // A complex, in proportion to its pairs of matches.
  Word pick(Word pair, Random& random) const;
  Word end() const { return static_cast<Word>(sizes_.size()); }
  const Roots& roots(Word complex, Word pair, int side) const {
    return roots_[complex * columns_.size() + pairs_[pair][side]];
  }
  void archive(Archive& archive) { archive(sizes_, vacant_, roots_, weights_); }

  // The pairs whose instances have changed, perhaps with repeats, until it is cleared.
  std::vector<Word> changed;

 private:
  // A column stands for one pattern whose matches are counted by complex.
  struct Column {
    Word matching, place;                      // words of a root
    std::vector<std::pair<Word, Word>> pairs;  // each with its other column
  };

  void enlist(Word column, Agent root, bool matches);
  void move(Agent agent, Word complex);
  Word open();

  Mixture& mixture_;
  std::vector<PatternPair> pairs_;  // of columns
  std::vector<Column> columns_;     // one for each pattern that is in a pair
  std::vector<Word> column_of_;
  std::vector<std::vector<Word>> columns_by_type_;
  std::vector<Word> label_;  // by type: the word that holds the complex

  std::vector<Word> sizes_, vacant_;  // complex zero stands for none
  std::vector<Roots> roots_;          // by complex and column
  std::vector<WeightTree> weights_;   // by pair
  std::vector<Agent> moving_;
};

}  // namespace mesocell::rules
