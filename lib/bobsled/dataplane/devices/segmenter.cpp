#include "bobsled/dataplane/devices/segmenter.hpp"

#include <algorithm>

namespace bobsled::detail {
namespace {

namespace tcp_header {
constexpr std::size_t sequence_at = 4;
constexpr std::size_t size_at = 12;
constexpr std::size_t flags_at = 13;
constexpr std::size_t checksum_at = 16;
constexpr std::size_t size = 20;
constexpr std::uint8_t fin_and_push = 0x09;
constexpr std::uint8_t window_reduced = 0x80;
}  // namespace tcp_header

namespace udp_header {
constexpr std::size_t length_at = 4;
constexpr std::size_t checksum_at = 6;
constexpr std::size_t size = 8;
}  // namespace udp_header

// RFC 2784 §2.1.
namespace gre_header {
constexpr std::uint8_t protocol = 47;
constexpr std::uint8_t has_checksum = 0x80;
constexpr std::size_t checksum_at = 4;
}  // namespace gre_header

constexpr std::size_t sctp_checksum_at = 8;

std::uint16_t raw_word(std::size_t value) { return swap_network_order(static_cast<std::uint16_t>(value)); }

/// In UDP, 0 means that there is no checksum (RFC 768).
void set_udp_checksum(std::span<std::uint8_t> message, std::uint64_t pseudo_header) {
  wire::set_checksum(message, udp_header::checksum_at, pseudo_header);
  std::uint8_t* field = &message[udp_header::checksum_at];
  if (wire::read16(field) == 0) wire::write16(field, 0xffff);
}

/// SCTP has a CRC32c, whose low byte comes first (RFC 9260, appendix A).
void set_sctp_checksum(std::span<std::uint8_t> message) {
  static constexpr auto table = [] {
    std::array<std::uint32_t, 256> remainders{};
    for (std::uint32_t byte = 0; byte < remainders.size(); ++byte) {
      std::uint32_t& crc = remainders[byte] = byte;
      for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1) * 0x82f63b78;
    }
    return remainders;
  }();
  const auto field = message.subspan(sctp_checksum_at, sizeof(std::uint32_t));
  std::ranges::fill(field, 0);
  std::uint32_t crc = ~0U;
  for (const std::uint8_t byte : message) crc = crc >> 8 ^ table[(crc ^ byte) & 0xff];
  for (std::size_t at = 0; at < field.size(); ++at) field[at] = ~crc >> 8 * at;
}

/// The field holds the sum of the pseudo-header. Only its place tells the protocols apart.
bool finish_checksum(std::span<std::uint8_t> frame, const OffloadHeader& offloads) {
  const std::size_t at = offloads.checksum_offset;
  if (offloads.checksum_start + at + (at == sctp_checksum_at ? 4 : 2) > frame.size()) return false;
  const auto message = frame.subspan(offloads.checksum_start);
  const auto pseudo_header = wire::raw<std::uint16_t>(&message[at]);
  if (at == sctp_checksum_at) {
    set_sctp_checksum(message);
  } else if (at == udp_header::checksum_at) {
    set_udp_checksum(message, pseudo_header);
  } else {
    wire::set_checksum(message, at, pseudo_header);
  }
  return true;
}

/// Returns what follows the IP headers, if the bytes are exactly one packet that is no fragment.
std::optional<wire::Transport> transport_of_whole(wire::Bytes packet) {
  if (packet.size() < wire::Ip<Ipv4>::size) return std::nullopt;
  return wire::with_version(packet.data(), [&]<Key K>(K) -> std::optional<wire::Transport> {
    using H = wire::Ip<K>;
    if (packet[0] >> 4 != H::version || H::length(packet.data()) != packet.size()) return std::nullopt;
    if constexpr (std::same_as<K, Ipv4>) {
      const std::size_t size = H::header_size(packet.data());
      if (size < H::size || size > packet.size()) return std::nullopt;
    }
    const wire::Transport found = wire::transport_of<K>(packet.data());
    return found.fragment || found.cut_short ? std::nullopt : std::optional(found);
  });
}

std::uint64_t pseudo_header_of(const std::uint8_t* header, std::uint8_t protocol) {
  return wire::with_version(header, [&]<Key K>(K) {
    return wire::sum_of({header + wire::Ip<K>::source_at, 2 * sizeof(K)}) + raw_word(protocol);
  });
}

/// Returns the place behind the Ethernet header and its tags.
std::size_t behind_tags(wire::Bytes frame) {
  std::size_t at = wire::ethernet::size;
  for (; at < frame.size(); at += wire::ethernet::tag_size) {
    const std::uint16_t type = wire::read16(&frame[at - 2]);
    if (type != wire::ethernet::vlan && type != wire::ethernet::service_vlan) return at;
  }
  return frame.size();
}

}  // namespace

bool Segmenter::start(std::span<std::uint8_t> frame, const OffloadHeader& offloads) {
  frame_ = {};
  next_at_ = segment_size_ = count_ = 0;
  if (offloads.merged != OffloadHeader::none) {
    if (offloads.segment_size == 0 || !find_headers(frame, offloads)) return false;
    std::copy_n(frame.begin(), payload_at_, headers_.begin());
    next_at_ = payload_at_;
    segment_size_ = offloads.segment_size;
  } else if ((offloads.flags & OffloadHeader::needs_checksum) != 0 && !finish_checksum(frame, offloads)) {
    return false;
  }
  frame_ = frame;
  return !frame.empty();
}

bool Segmenter::find_headers(wire::Bytes frame, const OffloadHeader& offloads) {
  const auto place_of = [&](const wire::Transport& found) -> std::size_t {
    return found.bytes.data() - frame.data();
  };
  ip_at_ = behind_tags(frame);
  auto transport = transport_of_whole(frame.subspan(ip_at_));
  if (!transport) return false;
  transport_at_ = place_of(*transport);

  const bool is_unfinished = (offloads.flags & OffloadHeader::needs_checksum) != 0;
  tunnel_.reset();
  if (is_unfinished && offloads.checksum_start != transport_at_) {
    // Linux does not say what lies between a tunnel's headers and the inner packet, so this looks backwards
    // for the IP header that leads to the checksum's start.
    tunnel_ = {ip_at_, transport_at_, transport->protocol};
    transport_at_ = offloads.checksum_start;
    if (transport_at_ >= std::min(frame.size(), headers_.size())) return false;
    for (ip_at_ = transport_at_;; --ip_at_) {
      if (ip_at_ < tunnel_->at) return false;
      transport = transport_of_whole(frame.subspan(ip_at_));
      if (transport && place_of(*transport) == transport_at_) break;
    }
  }

  is_tcp_ = (offloads.merged & ~OffloadHeader::with_ecn) != OffloadHeader::udp;
  has_classic_ecn_ = (offloads.merged & OffloadHeader::with_ecn) != 0;
  const std::size_t least = is_tcp_ ? tcp_header::size : udp_header::size;
  const wire::Bytes message = frame.subspan(transport_at_);
  if (transport->protocol != (is_tcp_ ? wire::protocol::tcp : wire::protocol::udp) || message.size() < least)
    return false;
  payload_at_ = transport_at_ + (is_tcp_ ? 4 * std::size_t{message[tcp_header::size_at] / 16U} : least);
  // The sender's own sum is right behind a routing header too, where the addresses at hand are not.
  const std::size_t checksum_at = is_tcp_ ? tcp_header::checksum_at : udp_header::checksum_at;
  pseudo_header_ = is_unfinished ? wire::raw<std::uint16_t>(&message[checksum_at]) + raw_word(~message.size())
                                 : pseudo_header_of(&frame[ip_at_], transport->protocol);
  return payload_at_ >= transport_at_ + least && payload_at_ < frame.size() && payload_at_ <= headers_.size();
}

wire::Bytes Segmenter::next() {
  if (segment_size_ == 0) return std::exchange(frame_, {});
  const std::size_t payload = std::min(segment_size_, frame_.size() - next_at_);
  const auto segment = frame_.subspan(next_at_ - payload_at_, payload_at_ + payload);
  std::copy_n(headers_.begin(), payload_at_, segment.begin());
  next_at_ += payload;
  finish_transport(segment.subspan(transport_at_));
  finish_ip(segment.subspan(ip_at_));
  if (tunnel_) finish_tunnel(segment);
  ++count_;
  return segment;
}

void Segmenter::finish_ip(std::span<std::uint8_t> packet) const {
  wire::with_version(packet.data(), [&]<Key K>(K) {
    using H = wire::Ip<K>;
    if constexpr (std::same_as<K, Ipv4>) {
      wire::write16(&packet[H::length_at], packet.size());
      wire::write16(&packet[H::id_at], wire::read16(&packet[H::id_at]) + count_);
      wire::set_checksum(packet.first(H::header_size(packet.data())), H::checksum_at);
    } else {
      wire::write16(&packet[H::length_at], packet.size() - H::size);
    }
  });
}

void Segmenter::finish_transport(std::span<std::uint8_t> message) const {
  const std::uint64_t pseudo_header = pseudo_header_ + raw_word(message.size());
  if (!is_tcp_) {
    wire::write16(&message[udp_header::length_at], message.size());
    return set_udp_checksum(message, pseudo_header);
  }
  std::uint8_t* sequence = &message[tcp_header::sequence_at];
  store_network(sequence,
                static_cast<std::uint32_t>(load_network<std::uint32_t>(sequence) + count_ * segment_size_));
  if (count_ != 0 && has_classic_ecn_) message[tcp_header::flags_at] &= ~tcp_header::window_reduced;
  if (!is_done()) message[tcp_header::flags_at] &= ~tcp_header::fin_and_push;
  wire::set_checksum(message, tcp_header::checksum_at, pseudo_header);
}

void Segmenter::finish_tunnel(std::span<std::uint8_t> segment) const {
  const auto message = segment.subspan(tunnel_->at);
  if (tunnel_->protocol == wire::protocol::udp) {
    wire::write16(&message[udp_header::length_at], message.size());
    if (wire::read16(&message[udp_header::checksum_at]) != 0) {
      set_udp_checksum(message, pseudo_header_of(&segment[tunnel_->ip_at], wire::protocol::udp) +
                                    raw_word(message.size()));
    }
  } else if (tunnel_->protocol == gre_header::protocol && (message[0] & gre_header::has_checksum) != 0) {
    wire::set_checksum(message, gre_header::checksum_at);
  }
  finish_ip(segment.subspan(tunnel_->ip_at));
}

}  // namespace bobsled::detail
