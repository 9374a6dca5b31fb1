#include "vesicles/ledger.hpp"

namespace mesocell {

void Ledger::resize(std::size_t actors) {
  if (actors < accounts_.size()) clear();
  accounts_.resize(actors), constants_.resize(actors);
}

void Ledger::clear() {
  terms_.clear(), has_others_ = false;
  for (Account& account : accounts_) account.first = account.last = 0;
}

double Ledger::total(Index actor) const {
  const Account& account = accounts_[actor];
  double sum = constants_[actor];
  for (std::size_t i = account.first; i < account.last; ++i) sum += terms_[i].value();
  for (const Index i : account.others) sum += surveyor_.rate(account.chances[i]);
  return sum;
}

std::span<const double> Ledger::totals() {
  totals_ = constants_;
  for (std::size_t i = 0; i < terms_.size(); ++i) {
    const Term& later = terms_[std::min(i + 48, terms_.size() - 1)];
    prefetch(later.count), prefetch(later.inverse_share);
    totals_[terms_[i].actor] += terms_[i].value();
  }
  for (Index actor = 0; has_others_ && actor < accounts_.size(); ++actor) {
    const Account& account = accounts_[actor];
    for (const Index i : account.others) totals_[actor] += surveyor_.rate(account.chances[i]);
  }
  return totals_;
}

void Ledger::summarise(Index actor) {
  Account& account = accounts_[actor];
  const std::size_t end = terms_.size();
  constants_[actor] = 0, account.others.clear();
  for (Index i = 0; i < account.chances.size(); ++i) {
    const Chance& chance = account.chances[i];
    const BoundRule& rule = surveyor_[chance.rule];
    const double weight = rule.coefficient * chance.weight;
    if (rule.plan->moves || rule.plan->kind == none || rule.partners.size() > 1) {
      account.others.push_back(i), has_others_ = true;
    } else if (rule.partners.empty()) {
      constants_[actor] += weight;
    } else {
      const BoundRule::Partner& partner = rule.partners[0];
      const Index e = partner.binding->element(partner.element(chance));
      const Term term{weight, partner.counts + e,
                      partner.inverse_shares + (partner.is_by_cell ? chance.element : e), actor};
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
  for (std::size_t i = account.first; i < account.last; ++i) terms_[i].weight = 0;
  if (terms_.size() - end > account.last - account.first) {
    account.first = end, account.last = terms_.size();
  } else {
    std::copy(terms_.begin() + end, terms_.end(), terms_.begin() + account.first);
    terms_.resize(end);
  }
}

}  // namespace mesocell
