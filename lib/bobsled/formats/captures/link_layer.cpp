#include "bobsled/formats/captures/link_layer.hpp"

#include <fmt/core.h>
#include <net/ethernet.h>
#include <net/if_arp.h>
#include <netpacket/packet.h>
#include <pcap/pcap.h>

#include <algorithm>

#include "bobsled/net/key.hpp"

namespace bobsled {
namespace {

/// The IEEE reserves this Ethernet type, so it can stand for any protocol other than IP.
constexpr std::uint16_t other_protocol = 0xffff;
constexpr std::size_t ether_type_at = 2 * ETH_ALEN;

/// A link header's reader gets the whole packet, and returns the frame with no padding.
using Unwrapped = std::optional<EthernetFrame>;

std::uint8_t u8_at(std::string_view bytes, std::size_t at) { return bytes[at]; }
std::uint16_t u16_at(std::string_view bytes, std::size_t at) {
  return load_network<std::uint16_t>(bytes.data() + at);
}

/// Both addresses are zero, as on Linux's loopback device. A capture port takes any unicast address.
EthernetFrame frame_of_type(std::uint16_t ether_type, std::string_view payload) {
  EthernetFrame frame{.payload = payload};
  frame.header[ether_type_at] = static_cast<char>(ether_type >> 8);
  frame.header[ether_type_at + 1] = static_cast<char>(ether_type);
  return frame;
}

Unwrapped from_ethernet(std::string_view bytes) {
  if (bytes.size() < ETH_HLEN) return std::nullopt;
  EthernetFrame frame{.payload = bytes.substr(ETH_HLEN)};
  std::copy_n(bytes.begin(), ETH_HLEN, frame.header.begin());
  return frame;
}

Unwrapped from_ipv4(std::string_view bytes) { return frame_of_type(ETHERTYPE_IP, bytes); }
Unwrapped from_ipv6(std::string_view bytes) { return frame_of_type(ETHERTYPE_IPV6, bytes); }

/// A packet of neither version goes on as IPv4, and the router counts it as having a bad version.
Unwrapped from_raw_ip(std::string_view bytes) {
  return !bytes.empty() && u8_at(bytes, 0) >> 4 == 6 ? from_ipv6(bytes) : from_ipv4(bytes);
}

/// The address family is in the byte order of the machine that captured, which need not be the file's. The
/// BSDs and macOS each have their own number for IPv6.
Unwrapped from_loopback(std::string_view bytes) {
  if (bytes.size() < 4) return std::nullopt;
  std::uint32_t family = load_network<std::uint32_t>(bytes.data());
  if (family > UINT16_MAX) family = __builtin_bswap32(family);
  bytes.remove_prefix(4);
  if (family == 2) return from_ipv4(bytes);
  if (family == 24 || family == 28 || family == 30) return from_ipv6(bytes);
  return frame_of_type(other_protocol, bytes);
}

/// An address byte and a control byte come before an Ethernet type (RFC 1547 §4.3.1).
Unwrapped from_cisco_hdlc(std::string_view bytes) {
  if (bytes.size() < 4) return std::nullopt;
  return frame_of_type(u16_at(bytes, 2), bytes.substr(4));
}

/// The address and control bytes may be left out, and so may the protocol's first byte if it is zero (RFC
/// 1661 §6.5 and §6.6).
Unwrapped from_ppp(std::string_view bytes) {
  if (bytes.starts_with("\xff\x03")) bytes.remove_prefix(2);
  const std::size_t size = !bytes.empty() && u8_at(bytes, 0) % 2 == 1 ? 1 : 2;
  if (bytes.size() < size) return std::nullopt;
  const std::uint16_t protocol = size == 1 ? u8_at(bytes, 0) : u16_at(bytes, 0);
  bytes.remove_prefix(size);
  if (protocol == 0x21) return from_ipv4(bytes);
  if (protocol == 0x57) return from_ipv6(bytes);
  return frame_of_type(other_protocol, bytes);
}

/// Captures of serial lines give PPP and Cisco HDLC the same link type. The address byte tells them apart.
Unwrapped from_serial_line(std::string_view bytes) {
  return bytes.starts_with('\x0f') || bytes.starts_with('\x8f') ? from_cisco_hdlc(bytes) : from_ppp(bytes);
}

/// The fields that both versions of Linux's cooked header have.
struct CookedHeader {
  std::uint16_t protocol;
  std::uint16_t device_type;
  std::uint16_t packet_type;
  std::string_view sender;
};

/// The header has no destination address, but says whether it was a group's, and such a frame must not be
/// forwarded.
EthernetFrame from_cooked(const CookedHeader& cooked, std::string_view payload) {
  const bool has_ether_type = cooked.device_type != ARPHRD_FRAD &&
                              cooked.device_type != ARPHRD_IEEE80211_RADIOTAP &&
                              cooked.protocol >= ETH_P_802_3_MIN;
  EthernetFrame frame = frame_of_type(has_ether_type ? cooked.protocol : other_protocol, payload);
  if (cooked.packet_type == PACKET_BROADCAST || cooked.packet_type == PACKET_MULTICAST) {
    std::fill_n(frame.header.begin(), ETH_ALEN, '\xff');
  }
  if (cooked.sender.size() == ETH_ALEN) std::ranges::copy(cooked.sender, frame.header.begin() + ETH_ALEN);
  return frame;
}

Unwrapped from_linux_sll(std::string_view bytes) {
  if (bytes.size() < 16) return std::nullopt;
  const std::string_view sender = bytes.substr(6, 8).substr(0, u16_at(bytes, 4));
  return from_cooked({u16_at(bytes, 14), u16_at(bytes, 2), u16_at(bytes, 0), sender}, bytes.substr(16));
}

Unwrapped from_linux_sll2(std::string_view bytes) {
  if (bytes.size() < 20) return std::nullopt;
  const std::string_view sender = bytes.substr(12, 8).substr(0, u8_at(bytes, 11));
  return from_cooked({u16_at(bytes, 0), u16_at(bytes, 8), u8_at(bytes, 10), sender}, bytes.substr(20));
}

using Unwrap = Unwrapped (*)(std::string_view bytes);

Unwrap unwrapper_of(std::uint16_t link_type) {
  // Old files have 12 or 14 for raw IP, which are the numbers that the systems use inside.
  constexpr std::pair<std::uint16_t, Unwrap> known[] = {
      {1, from_ethernet},    {101, from_raw_ip},   {12, from_raw_ip},      {14, from_raw_ip},
      {228, from_ipv4},      {229, from_ipv6},     {113, from_linux_sll},  {276, from_linux_sll2},
      {0, from_loopback},    {108, from_loopback}, {104, from_cisco_hdlc}, {9, from_ppp},
      {50, from_serial_line}};
  for (const auto& [number, unwrap] : known) {
    if (number == link_type) return unwrap;
  }
  return nullptr;
}

bool ends_inside_ip_header(const EthernetFrame& frame) {
  std::uint16_t ether_type = load_network<std::uint16_t>(&frame.header[ether_type_at]);
  std::string_view rest = frame.payload;
  if (ether_type == ETHERTYPE_VLAN) {
    if (rest.size() < 4) return true;
    ether_type = u16_at(rest, 2);
    rest.remove_prefix(4);
  }
  if (ether_type == ETHERTYPE_IPV6) return rest.size() < 40;
  if (ether_type != ETHERTYPE_IP) return false;
  return rest.size() < 20 || rest.size() < std::size_t{4} * (u8_at(rest, 0) & 15);
}

}  // namespace

bool is_known_link_type(std::uint16_t link_type) { return unwrapper_of(link_type) != nullptr; }

std::string describe_link_type(std::uint16_t link_type) {
  const char* name = pcap_datalink_val_to_description(link_type);
  return name != nullptr ? fmt::format("{} ({})", link_type, name) : std::to_string(link_type);
}

std::optional<EthernetFrame> to_ethernet(const CapturedPacket& packet) {
  Unwrapped frame = unwrapper_of(packet.link_type)(packet.bytes);
  if (frame && packet.wire_length > packet.bytes.size() && !ends_inside_ip_header(*frame)) {
    frame->padding = packet.wire_length - packet.bytes.size();
  }
  return frame;
}

}  // namespace bobsled
