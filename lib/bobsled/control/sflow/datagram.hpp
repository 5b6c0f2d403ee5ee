// Writes datagrams as "sFlow Version 5" (sflow.org, sflow_version_5.txt) defines them, in their compact form.
//
// Everything is XDR: big-endian 32-bit words, with bytes padded to a whole word. A sample, and each record in
// it, begins with its format and its length.
//
//     datagram         version, agent, sub-agent, sequence, uptime, samples...
//     flow sample      sequence, source, rate, pool, drops, input, output, records...
//                        sampled_header, extended_switch, extended_router
//     counter sample   sequence, source, records...
//                        if_counters, port_name
#pragma once

#include <chrono>
#include <string_view>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/sample_tap.hpp"

namespace bobsled::sflow {

/// An ifIndex of 0 would mean an unknown interface.
constexpr std::uint32_t if_index(PortId port) { return port + 1; }

/// What a flow sample says of its data source, which is the port that the packet came in on. All three wrap.
struct FlowCounts {
  std::uint32_t sequence = 0;
  std::uint32_t pool = 0;
  std::uint32_t drops = 0;
};

struct CounterSample {
  PortId port = no_port;
  std::uint32_t sequence = 0;
  std::string_view name;
  bool is_sub_interface = false;
  bool is_enabled = false;
  bool is_up = false;
  /// The speed is in Mbit/s, and 0 if it is unknown.
  std::uint32_t speed = 0;
  PortCounters counters;
};

class Datagram {
 public:
  /// With UDP and IPv6 headers, this leaves 52 bytes of an MTU of 1,500 for a tunnel.
  static constexpr std::size_t max_size = 1400;

  /// Each returns false, and adds nothing, if the sample does not fit. Any sample fits an empty datagram.
  bool add(const PacketSample& sample, const FlowCounts& counts);
  bool add(const CounterSample& sample);

  [[nodiscard]] bool is_empty() const { return samples_ == 0; }

  /// Returns the finished datagram, which lasts until the next `add`, and begins an empty one.
  std::span<const std::uint8_t> finish(const IpAddress& agent, std::uint32_t sequence,
                                       std::chrono::milliseconds uptime);

 private:
  /// The header is written last, into the end of this room. Its size depends on the agent's family.
  static constexpr std::size_t header_room = 40;
  /// A sample is written before it is known to fit, so the buffer has this much to spare.
  static constexpr std::size_t max_sample = 256 + PacketSample::max_header;

  bool keep(const std::uint8_t* end);

  std::array<std::uint8_t, max_size + max_sample> bytes_{};
  std::size_t size_ = header_room;
  std::uint32_t samples_ = 0;
};

}  // namespace bobsled::sflow
