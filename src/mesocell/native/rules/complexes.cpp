#include "rules/complexes.hpp"

namespace mesocell::rules {

void WeightTree::add(Word item, std::int64_t change) {
  while (item >= sums_.size()) {
    const std::int64_t all = total();
    sums_.resize(2 * sums_.size());
    sums_.back() = all;
  }
  for (std::size_t i = item; i < sums_.size(); i |= i + 1) sums_[i] += change;
}

Word WeightTree::find(std::int64_t share) const {
  std::size_t item = 0;
  for (std::size_t step = sums_.size() / 2; step > 0; step /= 2) {
    if (const std::int64_t sum = sums_[item + step - 1]; sum <= share) {
      share -= sum;
      item += step;
    }
  }
  return static_cast<Word>(item);
}

Complexes::Complexes(Signature& signature, Mixture& mixture, const Grammar& grammar,
                     const std::vector<PatternPair>& pairs, const std::vector<Word>& places)
    : mixture_(mixture),
      column_of_(grammar.patterns.size(), none),
      columns_by_type_(grammar.types) {
  for (Word type = 0; type < grammar.types; ++type) label_.push_back(signature.reserve(type));
  for (const PatternPair& pair : pairs) {
    for (Word pattern : pair) {
      if (column_of_[pattern] != none) continue;
      const Word type = grammar.patterns[pattern][0].type;
      columns_by_type_[type].push_back(column_of_[pattern] = static_cast<Word>(columns_.size()));
      columns_.push_back({places[pattern], signature.reserve(type), {}});
    }
    const Word first = column_of_[pair[0]], second = column_of_[pair[1]];
    columns_[first].pairs.emplace_back(pairs_.size(), second);
    if (first != second) columns_[second].pairs.emplace_back(pairs_.size(), first);
    pairs_.push_back({first, second});
  }
}

void Complexes::clear() {
  sizes_.assign(1, 0);
  vacant_.clear();
  changed.clear();
  roots_.assign(columns_.size(), {});
  weights_.assign(pairs_.size(), {});
}

void Complexes::enlist(Word column, Agent root, bool matches) {
  const Word complex = of(root);
  if (complex == 0) return;
  Roots* const row = &roots_[complex * columns_.size()];
  if (!matches) row[column].remove(mixture_, root, columns_[column].place);
  for (const auto& [pair, other] : columns_[column].pairs) {
    const std::int64_t others = std::ssize(row[other].agents);
    const std::int64_t change = other == column ? 2 * others + 1 : others;
    if (change == 0) continue;
    weights_[pair].add(complex, matches ? change : -change);
    changed.push_back(pair);
  }
  if (matches) row[column].add(mixture_, root, columns_[column].place);
}

void Complexes::move(Agent agent, Word complex) {
  const Word type = mixture_.type_of(agent), old = of(agent);
  const auto enlist_all = [&](bool matches) {
    for (Word column : columns_by_type_[type])
      if (mixture_[agent][columns_[column].matching]) enlist(column, agent, matches);
  };
  enlist_all(false);
  mixture_[agent][label_[type]] = complex;
  enlist_all(true);
  if (complex) ++sizes_[complex];
  if (old && --sizes_[old] == 0) vacant_.push_back(old);
}

Word Complexes::open() {
  if (vacant_.empty()) {
    sizes_.push_back(0);
    roots_.resize(sizes_.size() * columns_.size());
    return end() - 1;
  }
  const Word complex = vacant_.back();
  vacant_.pop_back();
  return complex;
}

void Complexes::joined(Agent a, Agent b) {
  if (sizes_[of(a)] < sizes_[of(b)]) std::swap(a, b);
  if (of(a) == 0) move(a, open());
  const Word complex = of(a);
  if (of(b) == complex) return;
  move(b, complex);
  for (moving_.assign(1, b); !moving_.empty();) {
    const Agent agent = moving_.back();
    moving_.pop_back();
    for (Agent partner : mixture_.partners(agent)) {
      if (partner && of(partner) != complex) {
        move(partner, complex);
        moving_.push_back(partner);
      }
    }
  }
}

void Complexes::parted(Agent a, Agent b) {
  if (!mixture_.are_connected({&a, 1}, {&b, 1})) {
    const std::span<const Agent> part = mixture_.exhausted();
    const Word complex = part.size() > 1 ? open() : 0;
    for (Agent agent : part) move(agent, complex);
  }
  for (Agent agent : {a, b})
    if (sizes_[of(agent)] == 1) move(agent, 0);
}

Word Complexes::pick(Word pair, Random& random) const {
  const WideProduct scaled = wide_product(random.bits(), weights_[pair].total());
  return weights_[pair].find(static_cast<std::int64_t>(scaled.high));
}

}  // namespace mesocell::rules
