#include "bobsled/dataplane/packet/icmp.hpp"

#include <algorithm>

#include "bobsled/dataplane/packet/options.hpp"
#include "bobsled/fib/fib.hpp"

namespace bobsled::detail {
namespace {

using namespace wire;

constexpr std::size_t icmp_header_size = 8;
constexpr std::uint8_t parameter_problem = 12;

struct IcmpKinds {
  IcmpKind ipv4;
  IcmpKind ipv6;
};

/// The codes are those that Linux sends.
std::optional<IcmpKinds> kinds_for(Verdict verdict) {
  switch (verdict) {
    case Verdict::no_route:
    case Verdict::port_down:
      return {{{3, 0}, {1, 0}}};
    case Verdict::unreachable:
      return {{{3, 1}, {1, 0}}};
    case Verdict::resolve:
      return {{{3, 1}, {1, 3}}};
    case Verdict::prohibited:
    case Verdict::rejected:
      return {{{3, 13}, {1, 1}}};
    case Verdict::too_big:
      return {{{3, 4}, {2, 0}}};
    case Verdict::ttl_expired:
      return {{{11, 0}, {3, 0}}};
    case Verdict::bad_options:
      return {{{parameter_problem, 0}, {}}};
    default:
      return std::nullopt;
  }
}

/// No error is sent about a later fragment, or about ICMP other than queries and replies (RFC 1812 §4.3.2.7).
bool deserves_error(Ipv4 /*family*/, const std::uint8_t* header) {
  if (Ip<Ipv4>::offset(header) != 0) return false;
  const Transport transport = transport_of<Ipv4>(header);
  if (transport.protocol != protocol::icmp) return true;
  if (transport.bytes.empty()) return false;
  const std::uint8_t type = transport.bytes[0];
  return type == 0 || (type >= 8 && type <= 10) || (type >= 13 && type <= 18);
}

/// No error is sent about an ICMPv6 error or a redirect (RFC 4443 §2.4 (e)).
bool deserves_error(Ipv6 /*family*/, const std::uint8_t* header) {
  const Transport transport = transport_of<Ipv6>(header);
  if (transport.protocol != protocol::icmpv6) return true;
  if (transport.bytes.empty()) return transport.fragment;
  return transport.bytes[0] >= 128 && transport.bytes[0] != 137;
}

template <Key K>
Bytes write_error(const IcmpError& error, const std::uint8_t* offender, IcmpFrame& frame) {
  using H = Ip<K>;
  // An error may be no longer than this (RFC 1812 §4.3.2.3, RFC 4443 §2.4 (c)).
  constexpr std::size_t longest = std::same_as<K, Ipv4> ? 576 : 1280;
  // Routing the error takes one off its TTL, so that it leaves with 64.
  constexpr std::uint8_t ttl = 65;

  const std::size_t quoted = std::min(H::length(offender), longest - H::size - icmp_header_size);
  const std::size_t size = write_headers(frame.data(), error.source.as<K>(), source_of<K>(offender), H::icmp,
                                         ttl, icmp_header_size + quoted);
  std::uint8_t* header = frame.data() + ethernet::size;
  std::uint8_t* message = header + H::size;
  message[0] = error.kind.type;
  message[1] = error.kind.code;
  store_network<std::uint32_t>(message + 4, error.mtu);
  std::copy_n(offender, quoted, message + icmp_header_size);

  if constexpr (std::same_as<K, Ipv4>) {
    if (error.kind.type == parameter_problem)
      message[4] = for_each_option(offender, [](auto...) {}).value_or(0);
    // The error has precedence 6 and the packet's type of service (RFC 1812 §4.3.2.5).
    header[1] = 0xc0 | (offender[1] & 0x1c);
    // The error may be fragmented on its way, so it needs an identification. The offending packet's checksum
    // varies enough to serve as one.
    write16(header + H::id_at, read16(offender + H::checksum_at));
    set_checksum({header, H::size}, H::checksum_at);
  }
  set_transport_checksum<K>(header, 2);
  return {frame.data(), size};
}

}  // namespace

std::optional<IcmpKind> icmp_error_for(Verdict verdict, const std::uint8_t* header, const Fib& fib) {
  const auto kinds = kinds_for(verdict);
  if (!kinds) return std::nullopt;
  return with_version(header, [&]<Key K>(K family) -> std::optional<IcmpKind> {
    const auto is_broadcast = [&](K address) { return fib.hop_to(address).kind() == HopKind::broadcast; };
    if (!deserves_error(family, header) || is_broadcast(source_of<K>(header)) ||
        is_broadcast(destination_of<K>(header)))
      return std::nullopt;
    return std::same_as<K, Ipv4> ? kinds->ipv4 : kinds->ipv6;
  });
}

Bytes write_icmp_error(const IcmpError& error, const std::uint8_t* header, IcmpFrame& frame) {
  return with_version(header, [&]<Key K>(K) { return write_error<K>(error, header, frame); });
}

}  // namespace bobsled::detail
