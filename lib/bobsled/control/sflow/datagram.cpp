#include "bobsled/control/sflow/datagram.hpp"

#include <algorithm>
#include <utility>

#include "bobsled/dataplane/packet/headers.hpp"

namespace bobsled::sflow {
namespace {

/// Samples, flow records and counter records each number their formats from 1.
enum class Format : std::uint16_t {
  flow_sample = 1,
  counter_sample = 2,
  sampled_header = 1,
  extended_switch = 1001,
  extended_router = 1002,
  if_counters = 1,
  port_name = 1005,
};

/// Lengths and octet counts include the frame check sequence, which devices take off.
constexpr std::uint32_t fcs_size = 4;
constexpr std::size_t max_name = 255;

class XdrWriter {
 public:
  explicit XdrWriter(std::uint8_t* start) : end_(start) {}

  [[nodiscard]] std::uint8_t* end() const { return end_; }

  /// Keeps the low 32 bits, which is how a counter of that size wraps.
  void word(std::uint64_t value) { put(static_cast<std::uint32_t>(value)); }
  void hyper(std::uint64_t value) {
    word(value >> 32);
    word(value);
  }

  void opaque(const auto& bytes) {
    word(bytes.size());
    end_ = std::fill_n(std::copy(bytes.begin(), bytes.end(), end_), (4 - bytes.size() % 4) % 4, 0);
  }

  void address(const IpAddress& address) {
    word(address.family == Family::ipv4 ? 1 : 2);
    with_family(address.family, [&]<Key K>(K) { put(address.as<K>()); });
  }

  /// Writes the format, and the length of all that `write_body` then writes.
  void structure(Format format, const auto& write_body) {
    word(static_cast<std::uint32_t>(format));
    XdrWriter length(end_);
    word(0);
    const std::uint8_t* body = end_;
    write_body();
    length.word(end_ - body);
  }

 private:
  void put(auto value) {
    store_network(end_, value);
    end_ += sizeof value;
  }

  std::uint8_t* end_;
};

std::uint16_t ethertype_behind_tags(wire::Bytes frame) {
  for (std::size_t at = wire::ethernet::type_at; at + 2 <= frame.size(); at += wire::ethernet::tag_size) {
    const std::uint16_t type = wire::read16(&frame[at]);
    if (type != wire::ethernet::vlan && type != wire::ethernet::service_vlan) return type;
  }
  return 0;
}

/// Returns the priority and VLAN of the frame's outer tag, if that is an 802.1Q tag.
std::optional<std::uint16_t> outer_tag(wire::Bytes frame) {
  if (frame.size() < wire::ethernet::size + 2 ||
      wire::read16(&frame[wire::ethernet::type_at]) != wire::ethernet::vlan)
    return std::nullopt;
  return wire::read16(&frame[wire::ethernet::size]);
}

/// The codes below 256 are those of ICMP's Destination Unreachable. Those above 262 came after the
/// specification, and are listed in sflow_drop.h of sflow.org's host-sflow.
std::uint32_t discard_reason(const PacketSample& sample) {
  switch (sample.verdict) {
    case Verdict::no_route:
    case Verdict::port_down:
      return 0;  // Net Unreachable
    case Verdict::unreachable:
    case Verdict::no_neighbour:
      return 1;             // Host Unreachable
    case Verdict::too_big:  // Fragmentation Needed, or else packet too big
      return ethertype_behind_tags(sample.header()) == wire::Ip<Ipv4>::ethertype ? 4 : 262;
    case Verdict::source_route:
      return 5;  // Source Route Failed
    case Verdict::prohibited:
      return 13;  // Communication Administratively Prohibited
    case Verdict::ttl_expired:
      return 257;  // ttl exceeded
    case Verdict::filtered:
    case Verdict::rejected:
    case Verdict::hidden_header:
      return 258;  // ACL
    case Verdict::hold_full:
    case Verdict::no_buffer:
    case Verdict::tx_full:
      return 259;  // no buffer space
    case Verdict::over_limit:
    case Verdict::host_limit:
      return 261;  // traffic shaping/rate limiting
    case Verdict::unknown_vlan:
      return 265;  // ingress_vlan_filter
    case Verdict::blackhole:
      return 269;  // blackhole_route
    case Verdict::not_ip:
      return 270;  // non_ip
    case Verdict::bad_version:
    case Verdict::bad_length:
    case Verdict::bad_checksum:
    case Verdict::bad_options:
      return 275;  // ip_header_corrupted
    case Verdict::reverse_path:
      return 302;  // uc_reverse_path_forwarding
    default:
      return 256;  // unknown
  }
}

std::uint32_t output_interface(const PacketSample& sample) {
  constexpr std::uint32_t the_device_itself = 0x3fffffff;
  constexpr std::uint32_t discarded = 0x40000000;
  if (sample.is_routed()) return if_index(sample.egress);
  return sample.verdict == Verdict::to_host ? the_device_itself : discarded | discard_reason(sample);
}

void write_flow_records(XdrWriter& out, const PacketSample& sample) {
  constexpr std::uint32_t ethernet = 1;
  const auto tag = outer_tag(sample.header());
  const std::uint16_t egress_vlan = sample.is_routed() ? sample.egress_vlan : 0;
  const bool has_vlans = tag || egress_vlan != 0;
  out.word(1 + (has_vlans ? 1 : 0) + (sample.is_routed() ? 1 : 0));
  out.structure(Format::sampled_header, [&] {
    out.word(ethernet);
    out.word(sample.frame_length + fcs_size);
    out.word(fcs_size);
    out.opaque(sample.header());
  });
  if (has_vlans) {
    out.structure(Format::extended_switch, [&] {
      out.word(tag.value_or(0) & 0xfff);
      out.word(tag.value_or(0) >> 13);
      out.word(egress_vlan);
      out.word(0);  // The router's own tags have priority 0.
    });
  }
  if (sample.is_routed()) {
    out.structure(Format::extended_router, [&] {
      out.address(sample.next_hop);
      // The lengths of the source's and the destination's prefixes are unknown, since a lookup gives none.
      out.word(0);
      out.word(0);
    });
  }
}

void write_if_counters(XdrWriter& out, const CounterSample& sample) {
  constexpr std::uint32_t ethernet_csmacd = 6;
  constexpr std::uint32_t l2_vlan = 135;
  constexpr std::uint32_t unknown_counter = UINT32_MAX;
  // Frames are not counted by the kind of their destination, so all stand as unicast.
  const auto write_direction = [&](std::uint64_t bytes, std::uint64_t frames, std::uint64_t discards,
                                   std::uint64_t errors) {
    out.hyper(bytes + fcs_size * frames);
    out.word(frames);
    out.word(unknown_counter);
    out.word(unknown_counter);
    out.word(discards);
    out.word(errors);
  };
  const PortCounters& port = sample.counters;
  out.word(if_index(sample.port));
  out.word(sample.is_sub_interface ? l2_vlan : ethernet_csmacd);
  out.hyper(std::uint64_t{sample.speed} * 1'000'000);
  out.word(0);  // ifDirection is unknown.
  out.word((sample.is_enabled ? 1 : 0) | (sample.is_up ? 2 : 0));
  write_direction(port.rx_bytes, port.rx, port.drops - port.tx_drops + port.rx_missed, port.rx_errors);
  out.word(unknown_counter);  // ifInUnknownProtos
  write_direction(port.tx_bytes, port.tx, port.tx_drops, port.tx_errors);
  out.word(0);  // ifPromiscuousMode is unknown.
}

}  // namespace

bool Datagram::add(const PacketSample& sample, const FlowCounts& counts) {
  XdrWriter out(&bytes_[size_]);
  out.structure(Format::flow_sample, [&] {
    out.word(counts.sequence);
    out.word(if_index(sample.ingress));
    out.word(sample.rate);
    out.word(counts.pool);
    out.word(counts.drops);
    out.word(if_index(sample.ingress));
    out.word(output_interface(sample));
    write_flow_records(out, sample);
  });
  return keep(out.end());
}

bool Datagram::add(const CounterSample& sample) {
  XdrWriter out(&bytes_[size_]);
  out.structure(Format::counter_sample, [&] {
    out.word(sample.sequence);
    out.word(if_index(sample.port));
    out.word(2);  // the number of records
    out.structure(Format::if_counters, [&] { write_if_counters(out, sample); });
    out.structure(Format::port_name, [&] { out.opaque(sample.name.substr(0, max_name)); });
  });
  return keep(out.end());
}

bool Datagram::keep(const std::uint8_t* end) {
  const auto size = static_cast<std::size_t>(end - bytes_.data());
  if (size > max_size) return false;
  size_ = size;
  ++samples_;
  return true;
}

std::span<const std::uint8_t> Datagram::finish(const IpAddress& agent, std::uint32_t sequence,
                                               std::chrono::milliseconds uptime) {
  constexpr std::uint32_t version = 5;
  const std::size_t start = agent.family == Family::ipv4 ? sizeof(Ipv6) - sizeof(Ipv4) : 0;
  XdrWriter out(&bytes_[start]);
  out.word(version);
  out.address(agent);
  out.word(0);  // There is one sub-agent.
  out.word(sequence);
  out.word(uptime.count());
  out.word(std::exchange(samples_, 0));
  return std::span(bytes_).first(std::exchange(size_, header_room)).subspan(start);
}

}  // namespace bobsled::sflow
