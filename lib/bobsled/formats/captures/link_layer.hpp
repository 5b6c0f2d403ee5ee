// Turns a captured packet of any link type that carries IP into an Ethernet frame.
//
// The link types are those of tcpdump.org's list. A frame check sequence needs no care here, since the
// router cuts each frame to its IP length anyway.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace bobsled {

/// A packet as the file has it.
struct CapturedPacket {
  std::uint16_t link_type = 0;
  std::string_view bytes;
  /// The length on the wire, which is never less than that of `bytes`.
  std::uint32_t wire_length = 0;
};

/// The frame is `header`, then `payload`, and then `padding` zeros in place of what the snap length cut off.
struct EthernetFrame {
  std::array<char, 14> header{};
  std::string_view payload;
  std::size_t padding = 0;

  [[nodiscard]] std::size_t length() const { return header.size() + payload.size() + padding; }
};

bool is_known_link_type(std::uint16_t link_type);

/// Gives the link type's number and, if it has one, its name.
std::string describe_link_type(std::uint16_t link_type);

/// The link type must be known. Returns nothing if the packet ends inside its link header. A packet that was
/// cut inside its IP header is not padded, because zeros would give it addresses that it never had.
std::optional<EthernetFrame> to_ethernet(const CapturedPacket& packet);

}  // namespace bobsled
