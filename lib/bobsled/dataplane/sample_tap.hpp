// Random samples of the packets that the ports receive, each with what became of it.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>

#include "bobsled/dataplane/packet/verdict.hpp"
#include "bobsled/fib/hop.hpp"

namespace bobsled {

struct PacketSample {
  static constexpr std::size_t max_header = 256;

  /// The gateway, or the destination if that is on the link. It is set only if the sample `is_routed`.
  IpAddress next_hop;
  /// The packet was picked as one in this many.
  std::uint32_t rate = 0;
  /// The packets that the worker has received on `ingress` since its last sample from there that was not
  /// lost. This packet is one of them.
  std::uint32_t pool_step = 0;
  /// The length of the frame as it came, without the check sequence.
  std::uint32_t frame_length = 0;
  PortId ingress = no_port;
  /// These two are set only if the sample `is_routed`. The VLAN is 0 if the port is no sub-interface.
  PortId egress = no_port;
  std::uint16_t egress_vlan = 0;
  std::uint16_t header_length = 0;
  Verdict verdict = Verdict::forward;
  std::array<std::uint8_t, max_header> header_bytes{};

  /// Returns the start of the frame as it came, with any VLAN tags.
  [[nodiscard]] std::span<const std::uint8_t> header() const { return {header_bytes.data(), header_length}; }
  /// Whether the packet has left for a next hop, or waits for that neighbour's MAC.
  [[nodiscard]] bool is_routed() const { return !is_drop(verdict) && verdict != Verdict::to_host; }
};

/// Only the control lcore calls the tap. Workers never wait for it: a sample that finds no room is counted as
/// lost.
class SampleTap {
 public:
  /// Each worker has room for this many samples.
  static constexpr std::size_t room = 4095;

  virtual ~SampleTap() = default;

  /// Samples one packet in `rate` from the workers' next bursts on, and keeps that many bytes of each.
  virtual void start(std::uint32_t rate, std::uint16_t header_size) = 0;
  virtual void stop() = 0;

  /// Visits a few dozen of one worker's oldest samples, and returns how many. The workers take turns, and 0
  /// means that none has a sample.
  virtual std::size_t take(const std::function<void(const PacketSample&)>& visit) = 0;

  /// Count the samples that have ever been lost, on all ports or under one id.
  [[nodiscard]] virtual std::uint64_t lost() const = 0;
  [[nodiscard]] virtual std::uint64_t lost(PortId ingress) const = 0;
};

}  // namespace bobsled
