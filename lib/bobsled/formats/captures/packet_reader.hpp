// The packets of a pcap or pcapng file (draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng).
//
// libpcap refuses a pcapng file whose interfaces differ in link type or snap length, or whose sections differ
// in byte order, and it does not say where a file is damaged. Timestamps and options are skipped, since a
// port replays as fast as it can.
#pragma once

#include <vector>

#include "bobsled/formats/captures/link_layer.hpp"
#include "bobsled/formats/io/input.hpp"

namespace bobsled {

class PacketReader {
 public:
  /// These three bound the memory that a damaged file can ask for. The first two are libpcap's limits too.
  static constexpr std::size_t longest_record = 262144;
  static constexpr std::size_t longest_block = std::size_t{16} << 20;
  static constexpr std::size_t most_interfaces = 65536;

  /// Reads the file's header. No error names the file.
  static Result<PacketReader> open(Input input);

  /// Returns nothing at the end. The packet is valid until the next call. An error names the packet and the
  /// byte at which the damage starts, and nothing can be read after it.
  Result<std::optional<CapturedPacket>> next();

  /// The link type in a pcap file's header. A pcapng file has none there.
  [[nodiscard]] std::optional<std::uint16_t> header_link_type() const;

 private:
  struct Interface {
    std::uint16_t link_type;
    std::uint32_t snap_length;
  };
  using Found = Result<std::optional<CapturedPacket>>;

  explicit PacketReader(Input input) : input_(std::move(input)) {}

  Result<> read_file_header();
  Result<> start_pcap();
  /// These two give nothing for a header or a block that holds no packet.
  Found read_record();
  Found read_block();
  Result<> frame_block();
  Result<> start_section();
  Found packet_of_block(std::uint32_t interface, std::size_t data_at, std::uint32_t captured,
                        std::uint32_t wire_length);

  /// Waits for this many bytes of the current record or block.
  Result<> need(std::size_t bytes);
  /// Reads a field of the current record or block, in the file's byte order.
  template <class T>
  [[nodiscard]] T field(std::size_t at) const;

  Input input_;
  bool is_pcapng_ = false;
  bool is_swapped_ = false;
  std::uint16_t minor_version_ = 0;
  std::size_t record_header_size_ = 0;
  std::vector<Interface> interfaces_;
  /// The current record or block starts the input's window. These are its place in the file and its size.
  std::uint64_t offset_ = 0;
  std::size_t size_ = 0;
  std::uint64_t packets_ = 0;
};

}  // namespace bobsled
