// The capture files behind a port. net_pcap checks next to nothing, so they are looked at first.
#pragma once

#include "bobsled/dataplane/config.hpp"

namespace bobsled::detail {

/// Beside its frame a buffer has the mbuf, headroom, the pool's header and padding, and slots in two rings.
inline constexpr std::size_t buffer_overhead = 512;

struct CaptureFiles {
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
  /// The input goes through a `CaptureFeed`, and not through net_pcap.
  bool is_fed = false;
  /// net_pcap loops the inputs.
  bool loop = false;
  /// These two describe the inputs if they loop, since each packet then keeps a buffer.
  std::size_t packets = 0;
  std::size_t longest_frame = 0;
};

/// Reads the port's input, and returns whether net_pcap would give every packet as it was on the wire. That
/// takes an uncompressed and undamaged file of whole Ethernet frames, and one that loops must fit in memory.
Result<bool> suits_net_pcap(const PcapDevice& pcap);

/// Returns each port's files: those of a `pcap` port, or those in a net_pcap device's arguments. Refuses an
/// input for net_pcap that is no Ethernet capture, and an output that cannot be written or that would
/// overwrite another of the files.
Result<std::vector<CaptureFiles>> inspect_captures(const std::vector<PortConfig>& ports);

/// Does the same for the inputs of one port.
Result<CaptureFiles> inspect_capture_inputs(const PortConfig& port);

/// Returns what tells the files that the port writes from all others, whether or not they exist yet.
std::vector<std::string> output_identities(const PortConfig& port);

/// Returns the error with the port's name in front.
tl::unexpected<Error> fail_at(const PortConfig& port, const Error& error);

}  // namespace bobsled::detail
