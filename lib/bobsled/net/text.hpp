// Addresses and filters as text.
#pragma once

#include <string>
#include <string_view>

#include "bobsled/net/address.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

Result<IpAddress> parse_address(std::string_view text);

/// ADDRESS/LENGTH with any host bits, or a bare address at full length.
Result<InterfaceAddress> parse_interface_address(std::string_view text);

/// ADDRESS/LENGTH, FIRST-LAST or one address. A prefix with bits set past its length is refused.
Result<IpRange> parse_range(std::string_view text);

Result<Mac> parse_mac(std::string_view text);

/// "ipv4" or "ipv6".
std::string_view to_string(Family family);
std::string to_string(const IpAddress& address);
std::string to_string(const InterfaceAddress& address);
/// ADDRESS/LENGTH for a prefix, otherwise FIRST-LAST.
std::string to_string(const IpRange& range);
std::string to_string(const Mac& mac);

/// A user's text for a message: in quotes, cut short, with all but printable ASCII escaped.
std::string quote(std::string_view text);

}  // namespace bobsled
