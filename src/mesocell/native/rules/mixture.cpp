#include "rules/mixture.hpp"

#include <algorithm>
#include <bit>

#include "platform/memory.hpp"

namespace mesocell::rules {
namespace {

// An eighth of the memory, as lists of matches, growth and a saved state need some too.
double most_words() {
  static const double bytes = physical_memory();
  return std::min(bytes / 8 / sizeof(Word), 0x1p32 - 1);
}

}  // namespace

void reserve_for_random_access(std::vector<Word>& words, std::size_t size) {
  if (size <= words.capacity()) return;
  std::vector<Word> larger;
  larger.reserve(std::max(size, 2 * words.capacity()));
  prefer_huge_pages(larger.data(), larger.capacity() * sizeof(Word));
  larger.assign(words.begin(), words.end());
  words.swap(larger);
}

Word Port::code(Word other) const {
  return 2 * static_cast<Word>(std::ranges::lower_bound(partners, other) - partners.begin()) + 1;
}

Signature::Signature(const Grammar& grammar) : types(grammar.types) {
  Word word = 0, used = 0;
  const auto field = [&](std::size_t largest) {
    const auto bits = static_cast<Word>(std::bit_width(largest));
    if (bits == 0) return Field{};
    if (used + bits > 32) {
      ++word;
      used = 0;
    }
    used += bits;
    return Field{word, used - bits, (none >> (32 - bits)) << (used - bits)};
  };
  for (Word t = 0; t < grammar.types; ++t) {
    Type& own = types[t];
    word = 0;
    used = flag_bits;
    type = field(grammar.types - 1);
    own.first_port = own.end_port = static_cast<Word>(ports.size());
    for (; own.end_port < grammar.ports.size() && grammar.ports[own.end_port].type == t;
         ++own.end_port) {
      const PortSpec& spec = grammar.ports[own.end_port];
      const Field state = field(spec.states - 1);
      ports.push_back(
          {spec, state, field(spec.partners.empty() ? 0 : 2 * spec.partners.size() - 1)});
    }
    own.first_link = own.end_link = word + 1;
    for (Word p = own.first_port; p < own.end_port; ++p)
      if (!ports[p].partners.empty()) ports[p].link = own.end_link++;
    own.size = own.end_link;
  }
}

void Mixture::clear() {
  words_.assign(1, 0);
  vacant_.resize(signature.types.size());
  for (std::vector<Agent>& records : vacant_) records.clear();
  agents_ = 0;
}

void Mixture::reserve(double words) {
  words += static_cast<double>(words_.size());
  if (!(words < most_words())) throw MixtureFull{};
  reserve_for_random_access(words_, static_cast<std::size_t>(words));
}

Agent Mixture::create(Word type) {
  const Word size = signature.types[type].size;
  auto agent = static_cast<Agent>(words_.size());
  if (std::vector<Agent>& records = vacant_[type]; records.empty()) {
    reserve(size);
    words_.resize(words_.size() + size);
  } else {
    agent = records.back();
    records.pop_back();
    std::fill_n((*this)[agent], size, 0);
  }
  words_[agent] = Signature::alive | type << signature.type.shift;
  ++agents_;
  return agent;
}

void Mixture::remove(Agent agent) {
  words_[agent] &= ~Signature::alive;
  vacant_[type_of(agent)].push_back(agent);
  --agents_;
}

void Mixture::bind(Agent a, Word port_a, Agent b, Word port_b) {
  const Port &first = signature.ports[port_a], &second = signature.ports[port_b];
  first.bond.put((*this)[a], first.code(port_b));
  second.bond.put((*this)[b], second.code(port_a));
  (*this)[a][first.link] = b;
  (*this)[b][second.link] = a;
}

bool Mixture::are_connected(std::span<const Agent> near, std::span<const Agent> far, Word radius) {
  constexpr Word marks[2] = {Signature::near_mark, Signature::far_mark};
  bool met = false;
  const auto visit = [&](Agent agent, int side) {
    met |= (words_[agent] & marks[1 - side]) != 0;
    if (words_[agent] & marks[side]) return;
    words_[agent] |= marks[side];
    seen_[side].push_back(agent);
  };
  seen_[0].clear();
  seen_[1].clear();
  for (Agent agent : near) visit(agent, 0);
  for (Agent agent : far) visit(agent, 1);
  std::size_t done[2] = {0, 0};
  for (Word distance = 0; !met && distance < radius; ++distance) {
    const int side = exhausted_ = seen_[1].size() < seen_[0].size();
    const std::size_t end = seen_[side].size();
    for (; done[side] < end && !met; ++done[side]) {
      for (Agent partner : partners(seen_[side][done[side]]))
        if (partner) visit(partner, side);
    }
    if (seen_[side].size() == end) break;
  }
  for (const std::vector<Agent>& side : seen_)
    for (Agent agent : side) words_[agent] &= ~(marks[0] | marks[1]);
  return met;
}

}  // namespace mesocell::rules
