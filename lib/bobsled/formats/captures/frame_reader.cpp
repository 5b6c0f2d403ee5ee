#include "bobsled/formats/captures/frame_reader.hpp"

#include <fmt/core.h>

namespace bobsled {
namespace {

tl::unexpected<Error> fail_for_link_type(std::uint16_t link_type) {
  return fail(fmt::format(
      "the link type is {}, and bobsled reads Ethernet, raw IP, Linux cooked, loopback, PPP and Cisco HDLC",
      describe_link_type(link_type)));
}

}  // namespace

Result<FrameReader> FrameReader::open(Input input) {
  auto packets = PacketReader::open(std::move(input));
  if (!packets) return fail(packets.error());
  if (const auto type = packets->header_link_type(); type && !is_known_link_type(*type)) {
    return fail_for_link_type(*type);
  }
  return FrameReader(std::move(*packets));
}

FrameReader::Step FrameReader::next() {
  if (damage_) return Step::end;
  const auto packet = reader_.next();
  if (packet) return *packet ? convert(**packet) : Step::end;
  damage_ = packet.error();
  return Step::loss;
}

FrameReader::Step FrameReader::convert(const CapturedPacket& packet) {
  ++packets_;
  if (!is_known_link_type(packet.link_type)) {
    if (foreign_++ == 0) first_foreign_type_ = packet.link_type;
    return Step::loss;
  }
  const auto frame = to_ethernet(packet);
  if (!frame || frame->length() > longest_frame) {
    ++(frame ? too_long_ : runts_);
    return Step::loss;
  }
  if (packet.wire_length > packet.bytes.size()) ++(frame->padding != 0 ? padded_ : cut_in_header_);
  frame_ = *frame;
  return Step::frame;
}

Result<> FrameReader::check_link_types() const {
  if (foreign_ != 0 && foreign_ == packets_) return fail_for_link_type(first_foreign_type_);
  return {};
}

std::vector<std::string> FrameReader::remarks() const {
  std::vector<std::string> lines;
  const auto add = [&](std::string_view level, std::uint64_t count, const std::string& what) {
    if (count != 0) lines.push_back(fmt::format("{}: {} of {} packets: {}", level, count, packets_, what));
  };
  add("note", padded_, "cut by the snap length, and padded with zeros to their length on the wire");
  add("warning", cut_in_header_, "cut inside the IP header, so they cannot be forwarded");
  add("warning", runts_, "shorter than their link header, and counted in rx_errors");
  add("warning", too_long_,
      fmt::format("longer than the limit of {} bytes, and counted in rx_errors", longest_frame));
  add("warning", foreign_,
      fmt::format("of a link type that bobsled does not read, such as {}, and counted in rx_errors",
                  describe_link_type(first_foreign_type_)));
  if (damage_) lines.push_back("warning: " + damage_->message + "; only what comes before is forwarded");
  return lines;
}

}  // namespace bobsled
