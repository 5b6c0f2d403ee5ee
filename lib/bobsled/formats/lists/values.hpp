// What one field of a list looks like, and what it holds. Every other part of the list reader asks here, so a
// value means the same in any column.
#pragma once

#include <string_view>

#include "bobsled/formats/entries/input_options.hpp"
#include "bobsled/formats/lists/action_words.hpp"

namespace bobsled::detail {

enum class Shape : std::uint8_t {
  empty,        ///< Nothing, or a dash.
  label,        ///< Text that says nothing about forwarding.
  number,       ///< Its place must say whether it is a length, an address, a metric or a label.
  length,       ///< `/24`
  address,      ///< One valid address, which may be a netmask.
  destination,  ///< A prefix or a range, valid or not.
  decorated,  ///< Holds an address among other things, as `fe80::1%eth0` does, or is a bad address or a MAC.
  action,     ///< A word such as `blackhole`, `Null0` or `permit`.
  keyword,    ///< A word of the route grammar, such as `via`.
};

Shape shape_of(std::string_view field);

/// Whether the text starts as an address does, and has a dot or a colon and no other punctuation. It may
/// still be a bad address.
bool resembles_address(std::string_view text);

/// Whether the text resembles an address and is not an AS number such as 1.10, a date or a time.
bool is_meant_as_address(std::string_view text);

/// Whether a valid address stands anywhere in the text.
bool holds_address(std::string_view text);

/// Whether the line is just ADDRESS/LENGTH, valid or not. Most lines are, and they take a fast path.
bool is_bare_prefix(std::string_view line);

/// Parses an address, and also the padded form 001.002.003.004, which is decimal in ipfilter.dat. Other
/// leading zeros are refused, because they could mean octal.
Result<IpAddress> parse_listed_address(std::string_view text);

/// Parses one end of a range, written as an address or as an integer. An integer is IPv4 if it fits.
Result<IpAddress> parse_bound(std::string_view text);
Result<IpRange> parse_bounds(std::string_view first, std::string_view last);

/// Parses a destination that is written in one field. `default` gives the IPv4 default route.
Result<IpRange> parse_listed_destination(std::string_view text);

/// Gives `default` the family of the route's gateway.
void match_default_to_gateway(Route& route);

/// Whether a netmask or a length is the destination's own.
bool is_mask_of(std::string_view mask, const IpRange& destination);

/// Whether the address starts with 255, as a netmask does and no gateway can.
bool resembles_netmask(const IpAddress& address);

/// Whether the name, in a column of tables or VRFs, is that of the main one.
bool is_main_table_name(std::string_view name);

/// Whether a word in the place of a gateway says that there is none, as `*` and `On-link` do.
bool means_on_link(std::string_view word);

/// Parses a row's gateway and port, of which either may be empty. Both together may name no next hop.
Result<> parse_listed_action(std::string_view gateway, std::string_view dev, Action& action);

/// Whether a field that no part of the route has used can be ignored. That is so for a label, and for a word
/// such as `drop` if the route will be a blackhole anyway.
bool can_ignore(std::string_view field, const Route& route, const InputOptions& options);

/// Whether the word is an action such as `allow` or `withdraw`, and not the one that the route will have.
bool asks_for_another_action(std::string_view word, const Route& route, const InputOptions& options);

}  // namespace bobsled::detail
