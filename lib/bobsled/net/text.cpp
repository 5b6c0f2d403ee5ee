#include "bobsled/net/text.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>

#include <algorithm>
#include <charconv>

namespace bobsled {
namespace {

std::optional<unsigned> parse_whole(std::string_view text, int base) {
  unsigned number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

/// Takes just what inet_pton takes: four numbers with no leading zeros. It is several times as fast.
std::optional<Ipv4> parse_ipv4(std::string_view text) {
  Ipv4 key = 0;
  const char* at = text.data();
  const char* const end = at + text.size();
  const auto at_digit = [&] { return at != end && *at >= '0' && *at <= '9'; };
  for (int part = 0; part < 4; ++part) {
    if (part != 0) {
      if (at == end || *at != '.') return std::nullopt;
      ++at;
    }
    if (!at_digit()) return std::nullopt;
    unsigned byte = *at++ - '0';
    if (byte != 0 && at_digit()) byte = byte * 10 + (*at++ - '0');
    if (byte >= 10 && at_digit()) byte = byte * 10 + (*at++ - '0');
    if (byte > 255) return std::nullopt;
    key = key << 8 | byte;
  }
  return at == end ? std::optional(key) : std::nullopt;
}

std::optional<Ipv6> parse_ipv6(std::string_view text) {
  std::array<char, INET6_ADDRSTRLEN> terminated{};
  if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) return std::nullopt;
  std::ranges::copy(text, terminated.begin());
  Ipv6 raw = 0;
  if (inet_pton(AF_INET6, terminated.data(), &raw) != 1) return std::nullopt;
  return swap_network_order(raw);
}

using AddressText = std::array<char, 64>;

char* put_ipv4(char* out, Ipv4 key) {
  for (int shift = 24; shift >= 0; shift -= 8) {
    const unsigned byte = key >> shift & 255;
    if (byte >= 100) *out++ = static_cast<char>('0' + byte / 100);
    if (byte >= 10) *out++ = static_cast<char>('0' + byte / 10 % 10);
    *out++ = static_cast<char>('0' + byte % 10);
    *out++ = '.';
  }
  return out - 1;
}

/// Writes an address as inet_ntop does (RFC 5952), and returns the end of the text. inet_ntop itself is slow
/// enough to hold back a feed of routes.
char* put_address(char* out, const IpAddress& address) {
  if (address.family == Family::ipv4) return put_ipv4(out, address.as<Ipv4>());
  const bool is_mapped = address.bits >> 32 == 0xffff;
  if (is_mapped || (address.bits >> 32 == 0 && address.bits >> 16 != 0)) {
    return put_ipv4(std::copy_n("::ffff:", is_mapped ? 7 : 2, out), address.as<Ipv4>());
  }
  std::array<std::uint16_t, 8> groups{};
  int gap = -1, gap_length = 1;
  for (int i = 0, zeros = 0; i < 8; ++i) {
    groups[i] = static_cast<std::uint16_t>(address.bits >> (112 - 16 * i));
    zeros = groups[i] == 0 ? zeros + 1 : 0;
    if (zeros > gap_length) gap = i + 1 - (gap_length = zeros);
  }
  for (int i = 0; i < 8; ++i) {
    if (i == gap) {
      out = std::copy_n("::", 2, out);
      i += gap_length - 1;
      continue;
    }
    if (i != 0 && out[-1] != ':') *out++ = ':';
    out = std::to_chars(out, out + 4, groups[i], 16).ptr;
  }
  return out;
}

}  // namespace

Result<IpAddress> parse_address(std::string_view text) {
  if (const auto key = parse_ipv4(text)) return IpAddress::of(*key);
  if (const auto key = parse_ipv6(text)) return IpAddress::of(*key);
  return fail(quote(text) + " is not an IP address");
}

Result<InterfaceAddress> parse_interface_address(std::string_view text) {
  const std::size_t slash = text.find('/');
  const auto address = parse_address(text.substr(0, slash));
  if (!address) return fail(address.error());
  const unsigned longest = with_family(address->family, []<Key K>(K) { return key_bits<K>; });
  if (slash == std::string_view::npos) return InterfaceAddress{*address, longest};
  const auto length = parse_whole(text.substr(slash + 1), 10);
  if (!length || *length > longest) {
    return fail(fmt::format("{} needs a prefix length from 0 to {}", quote(text), longest));
  }
  return InterfaceAddress{*address, *length};
}

Result<IpRange> parse_range(std::string_view text) {
  const std::size_t dash = text.find('-');
  if (dash == std::string_view::npos || text.find('/') != std::string_view::npos) {
    const auto prefix = parse_interface_address(text);
    if (!prefix) return fail(prefix.error());
    const IpRange subnet = prefix->subnet();
    if (subnet.bits.first == prefix->address.bits) return subnet;
    return fail(
        fmt::format("{} has bits set past its length; the prefix is {}", quote(text), to_string(subnet)));
  }
  const auto first = parse_address(text.substr(0, dash));
  const auto last = parse_address(text.substr(dash + 1));
  if (!first || !last) return fail(quote(text) + " is not a prefix or a range of addresses");
  if (first->family != last->family) return fail(quote(text) + " mixes IPv4 and IPv6");
  if (*last < *first) return fail(quote(text) + " ends before it starts");
  return IpRange{first->family, {first->bits, last->bits}};
}

Result<Mac> parse_mac(std::string_view text) {
  Mac mac;
  std::string_view rest = text;
  for (std::size_t i = 0; i < mac.bytes.size(); ++i) {
    const bool is_last = i + 1 == mac.bytes.size();
    const std::size_t end = is_last ? rest.size() : rest.find_first_of(":-");
    const auto byte = end <= 2 ? parse_whole(rest.substr(0, end), 16) : std::nullopt;
    if (!byte) return fail(quote(text) + " is not a MAC address such as 02:00:00:00:00:01");
    mac.bytes[i] = static_cast<std::uint8_t>(*byte);
    if (!is_last) rest.remove_prefix(end + 1);
  }
  return mac;
}

std::string_view to_string(Family family) { return family == Family::ipv4 ? "ipv4" : "ipv6"; }

std::string to_string(const IpAddress& address) {
  AddressText text;
  return {text.data(), put_address(text.data(), address)};
}

std::string to_string(const InterfaceAddress& address) {
  AddressText text;
  char* end = put_address(text.data(), address.address);
  *end++ = '/';
  return {text.data(), std::to_chars(end, text.end(), address.length).ptr};
}

std::string to_string(const IpRange& range) {
  return with_family(range.family, [&]<Key K>(K) {
    const Range<K> keys = range.as<K>();
    const IpAddress first = IpAddress::of(keys.first);
    if (const auto prefix = keys.as_prefix()) return to_string(InterfaceAddress{first, prefix->length});
    return to_string(first) + '-' + to_string(IpAddress::of(keys.last));
  });
}

std::string to_string(const Mac& mac) { return fmt::format("{:02x}", fmt::join(mac.bytes, ":")); }

std::string quote(std::string_view text) {
  constexpr std::size_t longest = 100;
  std::string quoted = "'";
  for (const char c : text.substr(0, longest)) {
    if (c >= ' ' && c <= '~') {
      quoted += c;
    } else {
      quoted += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    }
  }
  return quoted + (text.size() > longest ? "...'" : "'");
}

}  // namespace bobsled
