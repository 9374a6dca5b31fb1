// A graph of agents. Each is a record of words in one array: its type and the states of its sites
// packed into bit fields, then the partner of each site, then what its users keep with it.
#pragma once

#include <span>

#include "process/archive.hpp"
#include "rules/grammar.hpp"

namespace mesocell::rules {

using Agent = Word;  // where its record starts; zero is nobody

// A field is a run of bits in one word of a record.
struct Field {
  Word word = 0, shift = 0, mask = 0;  // the mask is shifted

  Word get(const Word* record) const { return (record[word] & mask) >> shift; }
  void put(Word* record, Word value) const {
    record[word] = (record[word] & ~mask) | value << shift;
  }
};

// A port says where a record keeps the state and the bond of one site.
struct Port : PortSpec {
  Field state;
  Field bond;     // zero if free, else `code` of the other port, which is odd
  Word link = 0;  // the word that holds the partner

  Word code(Word other) const;
  Word other(const Word* record) const { return partners[bond.get(record) >> 1]; }
};

// A type says which ports one kind of agent has, and which words hold their partners.
struct Type {
  Word first_port = 0, end_port = 0;
  Word first_link = 0, end_link = 0;
  Word size = 0;  // of a record
};

// A signature is the layout of the records of all types of agent.
class Signature {
 public:
  // The lowest bits of a record's first word. Its type follows them.
  static constexpr Word alive = 1, near_mark = 2, far_mark = 4, flag_bits = 3;

  explicit Signature(const Grammar& grammar);

  // Adds a word to the records of a type, before there are any.
  Word reserve(Word type) { return types[type].size++; }

  std::vector<Type> types;
  std::vector<Port> ports;
  Field type;
};

// This is thrown when a mixture would outgrow its share of the memory.
struct MixtureFull {};

// A mixture holds every agent of a run, and the bonds between them.
class Mixture {
 public:
  explicit Mixture(const Signature& signature) : signature(signature) { clear(); }

  void clear();
  // Throws MixtureFull, as `create` does.
  void reserve(double words);
  // Free, and with each site in its first state.
  Agent create(Word type);
  void remove(Agent agent);
  void bind(Agent a, Word port_a, Agent b, Word port_b);
  void unbind(Agent a, const Port& port_a, Agent b, const Port& port_b) {
    port_a.bond.put((*this)[a], 0);
    port_b.bond.put((*this)[b], 0);
    (*this)[a][port_a.link] = (*this)[b][port_b.link] = 0;
  }

  Word* operator[](Agent agent) { return words_.data() + agent; }
  const Word* operator[](Agent agent) const { return words_.data() + agent; }
  Word type_of(Agent agent) const { return signature.type.get((*this)[agent]); }
  // Returns the partner of each site, with zero for one that is free.
  std::span<const Agent> partners(Agent agent) const {
    const Type& type = signature.types[type_of(agent)];
    return {(*this)[agent] + type.first_link, (*this)[agent] + type.end_link};
  }

  template <class Visit>
  void for_each(Visit visit) const {
    for (Agent agent = 1; agent < words_.size(); agent += signature.types[type_of(agent)].size)
      if (words_[agent] & Signature::alive) visit(agent);
  }

  // Whether at most `radius` bonds lead from one of `near` to one of `far`. The search widens on
  // the side that has seen less, so if there is no path it costs no more than the smaller complex,
  // whose agents are then those of `exhausted`.
  bool are_connected(std::span<const Agent> near, std::span<const Agent> far, Word radius = none);
  std::span<const Agent> exhausted() const { return seen_[exhausted_]; }

  std::size_t agents() const { return agents_; }
  std::size_t extent() const { return words_.size(); }
  void archive(Archive& archive) { archive(words_, vacant_, agents_); }

  const Signature& signature;

 private:
  std::vector<Word> words_;
  std::vector<std::vector<Agent>> vacant_;  // by type
  std::size_t agents_ = 0;
  std::vector<Agent> seen_[2];
  int exhausted_ = 0;
};

// Reserves space in a large array that is read at random, on huge pages where the system has them.
void reserve_for_random_access(std::vector<Word>& words, std::size_t size);

}  // namespace mesocell::rules
