// Five-field rules of one family, and packets to classify.
#pragma once

#include "bobsled/classify/five_tuple.hpp"

namespace bobsled::bench {

struct RuleSet {
  std::string name;
  std::vector<FiveTupleRule> rules;
  std::vector<FiveTuple> packets;

  [[nodiscard]] Family family() const { return rules[0].source.family; }
  [[nodiscard]] std::vector<Field> keys() const;
};

/// A ClassBench file. The packets are those of PATH_trace or PATH_trace.gz, or else made up from the rules.
Result<RuleSet> read_rule_set(const std::string& path, std::size_t made_up_packets = 100'000);

/// Rules like a firewall's: hosts and subnets of a few sites, many with a wildcard, the specific ones first.
RuleSet made_up_rule_set(Family family, std::size_t size);

/// Each rule followed by its like in `times - 1` other networks, so that the set keeps its shape.
std::vector<FiveTupleRule> scaled(std::span<const FiveTupleRule> rules, unsigned times);

}  // namespace bobsled::bench
