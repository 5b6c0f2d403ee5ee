// The classic five fields, for lists of rules in which the first match wins.
#pragma once

#include "bobsled/classify/fields.hpp"
#include "bobsled/net/address.hpp"

namespace bobsled {

/// Both addresses are of one family.
struct FiveTuple {
  IpAddress source;
  IpAddress destination;
  std::uint16_t source_port = 0;
  std::uint16_t destination_port = 0;
  std::uint8_t protocol = 0;

  template <Key K>
  static constexpr std::size_t fields = 2 * fields_of<K> + 3;

  /// Appends its fields. The ports are last, where the stacked tries copy a range's boxes least.
  void append_to(std::vector<Field>& keys) const;

  friend bool operator==(const FiveTuple&, const FiveTuple&) = default;
};

struct FiveTupleRule {
  IpRange source;
  IpRange destination;
  Range<std::uint16_t> source_ports;
  Range<std::uint16_t> destination_ports;
  std::uint8_t protocol = 0;
  std::uint8_t protocol_mask = 0;

  /// The rule at that place in its list, from 1, which is also its value.
  [[nodiscard]] Rule at(std::uint32_t position) const;

  friend bool operator==(const FiveTupleRule&, const FiveTupleRule&) = default;
};

/// A classifier of the list's rules of one family.
Result<std::unique_ptr<Classifier>> load_five_tuples(std::string_view engine, Family family,
                                                     std::span<const FiveTupleRule> rules,
                                                     const TableOptions& options = {});

}  // namespace bobsled
