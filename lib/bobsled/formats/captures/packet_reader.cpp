#include "bobsled/formats/captures/packet_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <utility>

namespace bobsled {
namespace {

constexpr std::uint32_t microsecond_magic = 0xa1b2c3d4;
constexpr std::uint32_t nanosecond_magic = 0xa1b23c4d;
/// Some Linux systems and home routers write this variant, which has eight more bytes in each record's
/// header.
constexpr std::uint32_t modified_magic = 0xa1b2cd34;
constexpr std::uint32_t byte_order_magic = 0x1a2b3c4d;
constexpr std::size_t pcap_header_size = 24;

enum BlockType : std::uint32_t {
  interface_description = 1,
  obsolete_packet = 2,
  simple_packet = 3,
  enhanced_packet = 6,
  section_header = 0x0a0d0d0a,
};

bool is_pcap_magic(std::uint32_t magic) {
  return magic == microsecond_magic || magic == nanosecond_magic || magic == modified_magic;
}

/// Files that were joined with `cat` have a file header where a record should be. Its magic number and a
/// version from 2.0 to 2.4 lie where a record has its time, and match only a few instants after 2038. The
/// next two fields, the time zone and the accuracy, may hold anything. If both are 0, a record would have no
/// bytes, so this is a header whatever its version.
bool is_file_header(std::string_view bytes) {
  struct {
    std::uint32_t magic;
    std::uint16_t major, minor;
    std::uint64_t ignored;
  } start{};
  std::memcpy(&start, bytes.data(), sizeof start);
  if (!is_pcap_magic(start.magic)) {
    if (!is_pcap_magic(__builtin_bswap32(start.magic))) return false;
    start.major = __builtin_bswap16(start.major);
    start.minor = __builtin_bswap16(start.minor);
  }
  return (start.major == 2 && start.minor <= 4) || start.ignored == 0;
}

/// The size of a block with no data and no options.
std::size_t shortest_block(std::uint32_t type) {
  switch (type) {
    case section_header:
      return 28;
    case interface_description:
      return 20;
    case simple_packet:
      return 16;
    case obsolete_packet:
    case enhanced_packet:
      return 32;
    default:
      return 12;
  }
}

}  // namespace

template <class T>
T PacketReader::field(std::size_t at) const {
  T value = 0;
  std::memcpy(&value, input_.window().data() + at, sizeof value);
  if (!is_swapped_) return value;
  return sizeof value == 2 ? __builtin_bswap16(value) : __builtin_bswap32(value);
}

Result<> PacketReader::need(std::size_t bytes) {
  if (input_.window().size() >= bytes || input_.fill(bytes)) return {};
  return input_.status().and_then([]() -> Result<> { return fail("the file is cut short"); });
}

Result<PacketReader> PacketReader::open(Input input) {
  PacketReader reader(std::move(input));
  if (auto done = reader.read_file_header(); !done) return fail(done.error());
  return reader;
}

Result<> PacketReader::read_file_header() {
  if (!input_.fill(4) && !input_.status()) return input_.status();
  if (input_.window().empty()) return fail("the file is empty");
  const std::uint32_t magic = input_.window().size() < 4 ? 0 : field<std::uint32_t>(0);
  const auto in_header = [](const Error& error) { return error.at("in the file's header"); };
  is_pcapng_ = magic == section_header;
  if (is_pcapng_) return frame_block().and_then([&] { return start_section(); }).map_error(in_header);

  if (!is_pcap_magic(magic) && !is_pcap_magic(__builtin_bswap32(magic)))
    return fail("not a pcap or pcapng file");
  return need(pcap_header_size).map_error(in_header).and_then([&] { return start_pcap(); });
}

Result<> PacketReader::start_pcap() {
  if (!is_pcap_magic(field<std::uint32_t>(0))) is_swapped_ = !is_swapped_;
  size_ = pcap_header_size;
  minor_version_ = field<std::uint16_t>(6);
  if (const auto major = field<std::uint16_t>(4); major != 2) {
    return fail(fmt::format("the file is pcap {}.{}, and bobsled reads version 2", major, minor_version_));
  }
  record_header_size_ = field<std::uint32_t>(0) == modified_magic ? 24 : 16;
  // The upper half of the link type's field tells the length of the frame check sequence.
  interfaces_ = {{static_cast<std::uint16_t>(field<std::uint32_t>(20)), field<std::uint32_t>(16)}};
  return {};
}

std::optional<std::uint16_t> PacketReader::header_link_type() const {
  if (is_pcapng_) return std::nullopt;
  return interfaces_.front().link_type;
}

PacketReader::Found PacketReader::next() {
  for (;;) {
    offset_ += size_;
    input_.consume(std::exchange(size_, 0));
    if (input_.window().empty() && !input_.more() && input_.status()) return std::nullopt;
    Found found = is_pcapng_ ? read_block() : read_record();
    if (!found) return fail(found.error().at(fmt::format("packet {}, byte {}", packets_ + 1, offset_)));
    if (!*found) continue;
    ++packets_;
    return found;
  }
}

PacketReader::Found PacketReader::read_record() {
  if (auto done = need(record_header_size_); !done) return fail(done.error());
  if (is_file_header(input_.window())) {
    if (auto done = need(pcap_header_size).and_then([&] { return start_pcap(); }); !done)
      return fail(done.error());
    return std::nullopt;
  }
  auto captured = field<std::uint32_t>(8);
  auto wire_length = field<std::uint32_t>(12);
  // The two lengths changed places in the course of version 2.3.
  if (minor_version_ < 3 || (minor_version_ == 3 && captured > wire_length)) std::swap(captured, wire_length);
  if (captured > longest_record) {
    return fail(fmt::format("the record claims {} bytes, and the limit is {}", captured, longest_record));
  }
  if (auto done = need(record_header_size_ + captured); !done) return fail(done.error());
  size_ = record_header_size_ + captured;
  return CapturedPacket{interfaces_.front().link_type, input_.window().substr(record_header_size_, captured),
                        std::max(wire_length, captured)};
}

/// Brings a whole block into the window, and sets `size_`. A section header's own length is in the byte order
/// that the header declares.
Result<> PacketReader::frame_block() {
  if (auto done = need(shortest_block(0)); !done) return done;
  const auto type = field<std::uint32_t>(0);
  if (type == section_header && field<std::uint32_t>(8) != byte_order_magic) {
    is_swapped_ = !is_swapped_;
    if (field<std::uint32_t>(8) != byte_order_magic) return fail("the section declares no byte order");
  }
  const auto size = field<std::uint32_t>(4);
  if (size < shortest_block(type) || size % 4 != 0) {
    return fail(fmt::format("a block of type {:#x} cannot be {} bytes long", type, size));
  }
  if (size > longest_block) {
    return fail(fmt::format("the block claims {} bytes, and the limit is {}", size, longest_block));
  }
  if (auto done = need(size); !done) return done;
  if (const auto again = field<std::uint32_t>(size - 4); again != size) {
    return fail(fmt::format("the block starts with a length of {} and ends with one of {}", size, again));
  }
  size_ = size;
  return {};
}

Result<> PacketReader::start_section() {
  if (const auto major = field<std::uint16_t>(12); major != 1) {
    return fail(fmt::format("the section is pcapng {}.{}, and bobsled reads version 1", major,
                            field<std::uint16_t>(14)));
  }
  interfaces_.clear();
  return {};
}

PacketReader::Found PacketReader::read_block() {
  if (auto done = frame_block(); !done) return fail(done.error());
  const auto word = [this](std::size_t at) { return field<std::uint32_t>(at); };
  switch (word(0)) {
    case section_header:
      if (auto done = start_section(); !done) return fail(done.error());
      return std::nullopt;
    case interface_description:
      if (interfaces_.size() == most_interfaces) {
        return fail(fmt::format("the limit is {} interfaces in a section", most_interfaces));
      }
      interfaces_.push_back({field<std::uint16_t>(8), word(12)});
      return std::nullopt;
    case enhanced_packet:
      return packet_of_block(word(8), 28, word(20), word(24));
    case obsolete_packet:
      return packet_of_block(field<std::uint16_t>(8), 28, word(20), word(24));
    case simple_packet: {
      // The packet is the first interface's, and a snap length of 0 means none.
      const std::uint32_t snap_length = interfaces_.empty() ? 0 : interfaces_.front().snap_length;
      return packet_of_block(0, 12, snap_length == 0 ? word(8) : std::min(word(8), snap_length), word(8));
    }
    default:
      return std::nullopt;
  }
}

PacketReader::Found PacketReader::packet_of_block(std::uint32_t interface, std::size_t data_at,
                                                  std::uint32_t captured, std::uint32_t wire_length) {
  if (interface >= interfaces_.size()) {
    return fail(
        fmt::format("the packet is from interface {}, which its section has not described", interface));
  }
  if (captured > size_ - data_at - 4) {
    return fail(fmt::format("a packet of {} bytes does not fit its block of {}", captured, size_));
  }
  return CapturedPacket{interfaces_[interface].link_type, input_.window().substr(data_at, captured),
                        std::max(wire_length, captured)};
}

}  // namespace bobsled
