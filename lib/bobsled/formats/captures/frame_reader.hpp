// Capture files as people have them, read as a stream of Ethernet frames.
//
//     bytes -> packets (packet_reader.hpp) -> Ethernet frames (link_layer.hpp)
//
// Each packet in the file comes out as a frame or as a loss, so that none goes uncounted. Damage ends the
// file, and counts as one loss. The reader keeps a tally of all that it had to change or give up, and puts
// that into words for the user. It holds one record or block at a time, however long the file is.
#pragma once

#include "bobsled/formats/captures/packet_reader.hpp"

namespace bobsled {

class FrameReader {
 public:
  /// This has room for the longest IPv6 packet with a VLAN tag and a frame check sequence.
  static constexpr std::size_t longest_frame = 65600;

  enum class Step { frame, loss, end };

  /// Refuses a file with a bad header, and a pcap file of an unknown link type. No error names the file.
  static Result<FrameReader> open(Input input);

  Step next();

  /// The frame that `next` has just found. It is valid until the next call.
  [[nodiscard]] const EthernetFrame& frame() const { return frame_; }

  /// Fails if there have been packets, and none of a known link type.
  [[nodiscard]] Result<> check_link_types() const;

  /// Returns a line for each kind of trouble so far, which starts with "note: " or "warning: ".
  [[nodiscard]] std::vector<std::string> remarks() const;

 private:
  explicit FrameReader(PacketReader packets) : reader_(std::move(packets)) {}

  Step convert(const CapturedPacket& packet);

  PacketReader reader_;
  EthernetFrame frame_;
  std::optional<Error> damage_;
  std::uint64_t packets_ = 0;
  std::uint64_t padded_ = 0;
  std::uint64_t cut_in_header_ = 0;
  std::uint64_t runts_ = 0;
  std::uint64_t too_long_ = 0;
  std::uint64_t foreign_ = 0;
  std::uint16_t first_foreign_type_ = 0;
};

}  // namespace bobsled
