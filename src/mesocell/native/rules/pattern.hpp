#pragma once

#include <array>

#include "rules/mixture.hpp"

namespace mesocell::rules {

// A test compares some bits of a record with a range. One serves for a counter's range, or for all
// other sites in a word at once.
struct Test {
  Word word = 0, mask = 0, low = 0, span = 0;

  bool operator()(const Word* record) const { return (record[word] & mask) - low <= span; }
};

// A pattern is a connected graph of agents, compiled to tests on the words of records.
class Pattern {
 public:
  // A node is one agent of the pattern, with its place in a spanning tree.
  struct Node {
    Test first;
    std::vector<Test> more;
    Word parent = 0;
    Word down = 0, up = 0;  // the words that lead here from the parent, and back

    bool fits(const Word* record) const {
      if (!first(record)) return false;
      for (const Test& test : more)
        if (!test(record)) return false;
      return true;
    }
  };

  // Larger patterns have too many pairs of agents to list.
  static constexpr std::size_t most_in_a_small_one = 32;

  Pattern(const PatternSpec& spec, const Signature& signature);

  // `image` starts with an agent of the root's type, and receives the others.
  bool embeds(const Mixture& mixture, Agent* image) const {
    if (!nodes[0].fits(mixture[image[0]])) return false;
    for (std::size_t i = 1; i < nodes.size(); ++i) {
      image[i] = mixture[image[nodes[i].parent]][nodes[i].down];
      if (!nodes[i].fits(mixture[image[i]])) return false;
    }
    for (const auto& [from, link, to] : rings_)
      if (mixture[image[from]][link] != image[to]) return false;
    for (const auto& [a, b] : twins_)
      if (image[a] == image[b]) return false;
    return nodes.size() <= most_in_a_small_one || are_distinct(image);
  }

  // Fills `image` for a root that is known to match.
  void follow(const Mixture& mixture, Agent* image) const {
    for (std::size_t i = 1; i < nodes.size(); ++i)
      image[i] = mixture[image[nodes[i].parent]][nodes[i].down];
  }

  // The only root that could have `agent` as its `node`, or nobody.
  Agent climb(const Mixture& mixture, Word node, Agent agent) const {
    for (; node > 0; node = nodes[node].parent) {
      if (!nodes[node].fits(mixture[agent])) return 0;
      agent = mixture[agent][nodes[node].up];
    }
    return agent;
  }

  Word root_type;
  std::vector<Node> nodes;

 private:
  bool are_distinct(const Agent* image) const;

  std::vector<std::array<Word, 3>> rings_;  // bonds that the tree leaves out
  std::vector<std::array<Word, 2>> twins_;  // agents of one type, which must stay distinct
};

std::vector<Pattern> compile_patterns(const Grammar& grammar, const Signature& signature);

}  // namespace mesocell::rules
