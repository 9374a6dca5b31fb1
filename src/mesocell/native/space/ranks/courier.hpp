// Carries the molecules that hop to another rank's elements.
#pragma once

#include <utility>

#include "space/common/division.hpp"
#include "space/common/fields.hpp"

namespace mesocell {

class Courier {
 public:
  Courier(const Fields& fields, const Division& division)
      : fields_(fields), division_(division), post_(division.post) {
    offsets_.resize(fields.plan.variables.size());
    for (const std::vector<Index>& travellers : division.travellers) {
      for (Index k = 0; k < travellers.size(); ++k) offsets_[travellers[k]] = k;
    }
  }

  // Takes over those arrivals that lie on other ranks.
  void pack(std::vector<Arrival>& outbox) {
    std::erase_if(outbox, [this](const Arrival& arrival) {
      const Index place = division_.exits[fields_[arrival.field].space][arrival.element];
      if (place == Division::stays) return false;
      // Too many stay too many, and the receiver says so.
      Count& count = post_.outgoing[place + offsets_[arrival.field]];
      count = std::min(count + arrival.count, static_cast<Count>(largest_count + 1));
      return true;
    });
  }

  void send() { post_.send(), is_expected_ = true; }

  // Waits for what the others have sent, if that has not been done, and hands it to `take`.
  template <class Take>
  void collect(Take take) {
    if (!is_expected_) return;
    post_.receive();
    for (Index space = 0; space < division_.entries.size(); ++space) {
      const std::vector<Index>& travellers = division_.travellers[space];
      for (const auto& [element, place] : division_.entries[space]) {
        for (Index k = 0; k < travellers.size(); ++k) {
          if (const Count count = post_.incoming[place + k])
            take(Arrival{travellers[k], element, count});
        }
      }
    }
    forget();
  }

  void forget() { is_expected_ = false, std::ranges::fill(post_.outgoing, 0); }

  // Where each rank keeps all elements, brings those of the others up to date.
  void mirror() {
    all_.clear();
    for (Index i = 0; i < offsets_.size(); ++i) {
      const std::size_t first = all_.size();
      all_.resize(first + fields_.space_of(i).size());
      division_.contribute(fields_[i].space, fields_.views()[i].counts, all_.data() + first);
    }
    if (!all_.empty()) post_.join(std::as_writable_bytes(std::span(all_)));
    const Count* next = all_.data();
    for (Index i = 0; i < offsets_.size(); next += fields_.space_of(i++).size())
      std::copy_n(next, fields_.space_of(i).size(), fields_.views()[i].counts);
  }

 private:
  const Fields& fields_;
  const Division& division_;
  const Post& post_;
  std::vector<Index> offsets_;  // by field, from the place of an element
  std::vector<Count> all_;
  bool is_expected_ = false;
};

}  // namespace mesocell
