#include "vesicles/propensity_table.hpp"

namespace mesocell {

void PropensityTable::resize(std::size_t actors) {
  if (actors < rows_.size()) clear();
  rows_.resize(actors);
  constants_.resize(actors);
}

void PropensityTable::clear() {
  terms_.clear();
  has_others_ = false;
  for (Row& row : rows_) row.first = row.last = 0;
}

double PropensityTable::total(Index actor) const {
  const Row& row = rows_[actor];
  double sum = constants_[actor];
  for (std::size_t i = row.first; i < row.last; ++i) sum += terms_[i].value();
  for (const Index i : row.others) sum += propensities_.rate(row.instances[i]);
  return sum;
}

std::span<const double> PropensityTable::totals() {
  totals_ = constants_;
  for (std::size_t i = 0; i < terms_.size(); ++i) {
    const Term& later = terms_[std::min(i + 48, terms_.size() - 1)];
    prefetch(later.count);
    prefetch(later.inverse_share);
    totals_[terms_[i].actor] += terms_[i].value();
  }
  for (Index actor = 0; has_others_ && actor < rows_.size(); ++actor) {
    const Row& row = rows_[actor];
    for (const Index i : row.others) totals_[actor] += propensities_.rate(row.instances[i]);
  }
  return totals_;
}

void PropensityTable::summarise(Index actor) {
  Row& row = rows_[actor];
  const std::size_t end = terms_.size();
  constants_[actor] = 0;
  row.others.clear();
  for (Index i = 0; i < row.instances.size(); ++i) {
    const RuleInstance& instance = row.instances[i];
    const BoundRule& rule = propensities_[instance.rule];
    const double weight = rule.coefficient * instance.weight;
    if (rule.plan->moves || rule.plan->kind == none || rule.partners.size() > 1) {
      row.others.push_back(i);
      has_others_ = true;
    } else if (rule.partners.empty()) {
      constants_[actor] += weight;
    } else {
      const BoundRule::Partner& partner = rule.partners[0];
      const Index e = partner.binding->element(partner.element(instance));
      const Term term{weight, partner.counts + e,
                      partner.inverse_shares + (partner.is_by_cell ? instance.element : e), actor};
      const auto like = std::find_if(terms_.begin() + end, terms_.end(), [&](const Term& each) {
        return each.count == term.count && each.inverse_share == term.inverse_share;
      });
      if (like == terms_.end()) {
        terms_.push_back(term);
      } else {
        like->weight += weight;
      }
    }
  }
  // The new terms take the place of the old ones, if they fit there.
  for (std::size_t i = row.first; i < row.last; ++i) terms_[i].weight = 0;
  if (terms_.size() - end > row.last - row.first) {
    row.first = end;
    row.last = terms_.size();
  } else {
    std::copy(terms_.begin() + end, terms_.end(), terms_.begin() + row.first);
    terms_.resize(end);
  }
}

}  // namespace mesocell
