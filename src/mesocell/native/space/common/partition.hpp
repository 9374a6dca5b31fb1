// One rank's part of a domain that `split` runs on several.
//
// A chunk is a run of clusters, and a rank owns some chunks. It keeps their elements and, as the
// targets of hops, those next to them, all in the order of the whole. So each run of its elements
// finds its random numbers by one shift, and the result does not depend on the partition.
#pragma once

#include <functional>

#include "space/common/plan.hpp"

namespace mesocell {

// A range is a run of elements of one space. In the whole domain, they are `shift` further on.
struct Range {
  Index begin, end;
  Index shift = 0;
};

// Whole clusters, by space.
using Piece = std::vector<Range>;

// An arrival is a number of molecules of one field that have hopped into an element.
struct Arrival {
  Index field, element;
  Count count;
};

// A communicator connects the ranks. Each of them makes the same calls in the same order.
struct Communicator {
  std::span<Count> outgoing, incoming;
  // `send` starts to swap those two with the neighbours, and `receive` waits for that.
  std::function<void()> send, receive;
  // These reduce over all ranks, to sums and to the union of bits.
  std::function<void(std::span<double>)> add;
  std::function<void(std::span<std::byte>)> join;
};

// A partition says which elements one rank owns and keeps, and how its messages are laid out.
struct Partition {
  // A neighbour is a rank with which this one swaps molecules.
  struct Neighbour {
    Index rank;
    std::size_t outgoing, incoming;  // counts in a message
  };
  // An entry is an element that receives molecules, and its place in `incoming`.
  struct Entry {
    Index element, place;
  };
  static constexpr Index stays = ~Index{0};

  // This is the plan of the whole domain, whose spaces have only their shares.
  std::shared_ptr<const SpacePlan> whole;
  // Molecules can reach another rank from the pieces of the border, and not from the rest.
  std::vector<Piece> border, interior;
  std::vector<Neighbour> neighbours;
  Communicator communicator;
  double hop_step;

  // The rest is by space. Vesicles need all elements on each rank, and then `kept` is empty.
  std::vector<std::vector<Index>> kept;  // the position of each element in the whole
  std::vector<std::size_t> hop_widths;
  // The fields that diffuse. An element has a count of each in a message, from its place on.
  std::vector<std::vector<Index>> mobile_fields;
  std::vector<std::vector<Index>> exits;  // by element: its place in `outgoing`, or `stays`
  std::vector<std::vector<Entry>> entries;

  bool is_partial() const { return !kept.empty(); }
  // Copies the values of its own elements to their places among those of the whole space.
  template <class T>
  void contribute(Index space, const T* own, T* all) const {
    for (const auto* pieces : {&border, &interior}) {
      for (const Piece& piece : *pieces) {
        const auto [begin, end, shift] = piece[space];
        std::copy(own + begin, own + end, all + begin + shift);
      }
    }
  }
  // Every rank calls it, and gets the values of all.
  template <class T>
  std::vector<T> gathered(Index space, const T* own) const {
    std::vector<T> all(whole->spaces[space]->size());
    contribute(space, own, all.data());
    communicator.join(std::as_writable_bytes(std::span(all)));
    return all;
  }
  template <class T>
  std::vector<T> part_of(Index space, const T* all) const {
    std::vector<T> own(kept[space].size());
    std::ranges::transform(kept[space], own.begin(), [=](Index e) { return all[e]; });
    return own;
  }
};

}  // namespace mesocell
