#pragma once

#include "space/common/fields.hpp"
#include "space/common/partition.hpp"

namespace mesocell {

// Carries the molecules that hop to another rank's elements.
class HaloExchange {
 public:
  HaloExchange(const Fields& fields, const Partition& partition)
      : fields_(fields), partition_(partition), communicator_(partition.communicator) {
    offsets_.resize(fields.plan.variables.size());
    for (const std::vector<Index>& mobile_fields : partition.mobile_fields)
      for (Index k = 0; k < mobile_fields.size(); ++k) offsets_[mobile_fields[k]] = k;
  }

  // Takes over those arrivals that lie on other ranks.
  void pack(std::vector<Arrival>& outbox) {
    std::erase_if(outbox, [this](const Arrival& arrival) {
      const Index place = partition_.exits[fields_[arrival.field].space][arrival.element];
      if (place == Partition::stays) return false;
      // Too many stay too many, and the receiver says so.
      Count& count = communicator_.outgoing[place + offsets_[arrival.field]];
      count = std::min(count + arrival.count, static_cast<Count>(largest_count + 1));
      return true;
    });
  }

  void send() {
    communicator_.send();
    is_expected_ = true;
  }

  // Waits for what the others have sent, if that has not been done, and hands it to `take`.
  template <class Take>
  void collect(Take take) {
    if (!is_expected_) return;
    communicator_.receive();
    for (Index space = 0; space < partition_.entries.size(); ++space) {
      const std::vector<Index>& mobile_fields = partition_.mobile_fields[space];
      for (const auto& [element, place] : partition_.entries[space]) {
        for (Index k = 0; k < mobile_fields.size(); ++k) {
          if (const Count count = communicator_.incoming[place + k])
            take(Arrival{mobile_fields[k], element, count});
        }
      }
    }
    forget();
  }

  void forget() {
    is_expected_ = false;
    std::ranges::fill(communicator_.outgoing, 0);
  }

  // Where each rank keeps all elements, brings those of the others up to date.
  void mirror() {
    all_.clear();
    for (Index i = 0; i < offsets_.size(); ++i) {
      const std::size_t first = all_.size();
      all_.resize(first + fields_.space_of(i).size());
      partition_.contribute(fields_[i].space, fields_.views()[i].counts, all_.data() + first);
    }
    if (!all_.empty()) communicator_.join(std::as_writable_bytes(std::span(all_)));
    const Count* next = all_.data();
    for (Index i = 0; i < offsets_.size(); next += fields_.space_of(i++).size())
      std::copy_n(next, fields_.space_of(i).size(), fields_.views()[i].counts);
  }

 private:
  const Fields& fields_;
  const Partition& partition_;
  const Communicator& communicator_;
  std::vector<Index> offsets_;  // by field, from the place of an element
  std::vector<Count> all_;
  bool is_expected_ = false;
};

}  // namespace mesocell
