// Turns what Linux hands a packet socket into the frames that a wire would have carried.
//
// Linux leaves work to a NIC for as long as it can. A frame from a veth or virtio peer may have an unfinished
// checksum, and may stand for many TCP segments or UDP datagrams. GRO makes such frames out of whole ones.
// The socket says what is left to do in virtio's header (Virtio 1.2 §5.1.6), and this does it.
//
// A merged frame is cut up where it lies. Each segment gets its headers in front of its payload, over bytes
// that have been handed on already:
//
//     | headers | payload 1 | payload 2 | payload 3 |
//                 | headers | payload 2 |
#pragma once

#include <array>
#include <optional>

#include "bobsled/dataplane/packet/headers.hpp"

namespace bobsled::detail {

/// This is `virtio_net_hdr`, whose own header file is not valid C++.
struct OffloadHeader {
  static constexpr std::uint8_t needs_checksum = 1;
  enum Merged : std::uint8_t { none = 0, tcp_ipv4 = 1, tcp_ipv6 = 4, udp = 5, with_ecn = 0x80 };

  std::uint8_t flags = 0;
  std::uint8_t merged = none;
  std::uint16_t header_size = 0;
  std::uint16_t segment_size = 0;
  /// The checksum covers the frame from `checksum_start` on, and lies `checksum_offset` bytes into that.
  std::uint16_t checksum_start = 0;
  std::uint16_t checksum_offset = 0;
};

class Segmenter {
 public:
  /// Takes a frame, which it will write to. Returns false if the frame is not what the header says.
  bool start(std::span<std::uint8_t> frame, const OffloadHeader& offloads);

  [[nodiscard]] bool is_done() const { return next_at_ == frame_.size(); }
  /// Returns the next frame, which lasts until the next call.
  wire::Bytes next();

 private:
  /// The headers in front of a tunnel's inner packet. `at` is where its UDP or GRE header would be.
  struct Tunnel {
    std::size_t ip_at;
    std::size_t at;
    std::uint8_t protocol;
  };

  bool find_headers(std::span<const std::uint8_t> frame, const OffloadHeader& offloads);
  void finish_ip(std::span<std::uint8_t> packet) const;
  void finish_transport(std::span<std::uint8_t> message) const;
  void finish_tunnel(std::span<std::uint8_t> segment) const;

  std::span<std::uint8_t> frame_;
  /// Where the next segment's payload starts.
  std::size_t next_at_ = 0;
  /// It is 0 if the frame is not merged.
  std::size_t segment_size_ = 0;

  std::array<std::uint8_t, 512> headers_{};
  std::size_t ip_at_ = 0;
  std::size_t transport_at_ = 0;
  std::size_t payload_at_ = 0;
  std::optional<Tunnel> tunnel_;
  bool is_tcp_ = false;
  /// CWR is for the first segment alone, unless it is a bit of Accurate ECN's counter.
  bool has_classic_ecn_ = false;
  /// The sum of the pseudo-header without its length.
  std::uint64_t pseudo_header_ = 0;
  /// The number of segments that have been handed on.
  std::size_t count_ = 0;
};

}  // namespace bobsled::detail
