#include "bobsled/formats/lists/lone_addresses.hpp"

#include <bit>

#include "bobsled/formats/io/words.hpp"

namespace bobsled::detail {

bool could_widen(std::string_view number, const IpAddress& address) {
  const auto value = parse_unsigned(number);
  if (!value) return false;
  const unsigned bits = address.family == Family::ipv4 ? key_bits<Ipv4> : key_bits<Ipv6>;
  if (*value > bits) return std::has_single_bit(*value) && address.bits % *value == 0;
  return *value < bits &&
         InterfaceAddress{address, static_cast<unsigned>(*value)}.subnet().bits.first == address.bits;
}

bool LoneAddresses::is_in_doubt(std::size_t column, std::string_view field, const IpAddress& address) {
  if (column >= columns_.size()) columns_.resize(column + 1);
  Standing& standing = columns_[column];
  if (standing == Standing::cleared || !is_integer(field)) return false;
  const bool widens = could_widen(field, address);
  // A host's own length says nothing either way.
  const bool is_host_length = field == (address.family == Family::ipv4 ? "32" : "128");
  if (standing == Standing::unseen && !is_host_length)
    standing = widens ? Standing::doubted : Standing::cleared;
  return widens;
}

}  // namespace bobsled::detail
