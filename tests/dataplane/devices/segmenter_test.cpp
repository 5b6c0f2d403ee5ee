// The live tests have Linux check the segments. These cover what it will not send on request.
#include "bobsled/dataplane/devices/segmenter.hpp"

#include <gtest/gtest.h>

#include <random>

namespace bobsled::detail {
namespace {

constexpr std::size_t merged_tcp_at = wire::ethernet::size + wire::Ip<Ipv4>::size;

std::vector<std::uint8_t> tcp_frame(std::size_t payload, std::uint32_t sequence, std::uint8_t flags,
                                    std::uint16_t id) {
  std::vector<std::uint8_t> frame(merged_tcp_at + 20 + payload, 0x5a);
  wire::write_headers<Ipv4>(frame.data(), 0xc0000202, 0xc6336402, wire::protocol::tcp, 64, 20 + payload);
  std::uint8_t* header = &frame[wire::ethernet::size];
  wire::write16(header + wire::Ip<Ipv4>::id_at, id);
  wire::set_checksum({header, wire::Ip<Ipv4>::size}, wire::Ip<Ipv4>::checksum_at);
  store_network(&frame[merged_tcp_at + 4], sequence);
  frame[merged_tcp_at + 13] = flags;
  wire::set_transport_checksum<Ipv4>(header, 16);
  return frame;
}

TEST(Segmenter, CutsUpAFrameThatANicMergedAndGivesEachFlagToItsOwnSegment) {
  auto frame = tcp_frame(2001, 0xffffff00, 0x99, 0xffff);
  Segmenter segmenter;
  ASSERT_TRUE(segmenter.start(
      frame, {.merged = OffloadHeader::tcp_ipv4 | OffloadHeader::with_ecn, .segment_size = 1000}));
  for (const auto& expected : {tcp_frame(1000, 0xffffff00, 0x90, 0xffff), tcp_frame(1000, 744, 0x10, 0),
                               tcp_frame(1, 1744, 0x19, 1)}) {
    ASSERT_FALSE(segmenter.is_done());
    const wire::Bytes segment = segmenter.next();
    EXPECT_EQ(std::vector(segment.begin(), segment.end()), expected);
  }
  EXPECT_TRUE(segmenter.is_done());
}

TEST(Segmenter, KeepsTheCounterOfAccurateEcnInEverySegment) {
  auto frame = tcp_frame(2000, 0, 0x90, 0);
  Segmenter segmenter;
  ASSERT_TRUE(segmenter.start(frame, {.merged = OffloadHeader::tcp_ipv4, .segment_size = 1000}));
  for (int count = 0; count < 2; ++count) EXPECT_EQ(segmenter.next()[merged_tcp_at + 13], 0x90);
}

// The value is that of RFC 3720, appendix B.4, for 32 zeros.
TEST(Segmenter, FinishesSctpsCrc) {
  std::vector<std::uint8_t> frame(34 + 32);
  ASSERT_TRUE(Segmenter().start(
      frame, {.flags = OffloadHeader::needs_checksum, .checksum_start = 34, .checksum_offset = 8}));
  EXPECT_EQ(load_network<std::uint32_t>(&frame[34 + 8]), 0xaa36918a);
}

TEST(Segmenter, StaysInsideAFrameWhateverItsHeadersSay) {
  std::mt19937 random(1);
  const auto below = [&](unsigned limit) { return static_cast<std::uint8_t>(random() % limit); };
  Segmenter segmenter;
  for (int round = 0; round < 50'000; ++round) {
    auto whole = tcp_frame(below(60), 0, 0, 0);
    for (int faults = below(3); faults > 0; --faults) whole[below(whole.size())] = below(256);
    std::vector frame(whole.begin(), whole.end() - (below(4) == 0 ? below(whole.size()) : 0));
    const auto start = below(2) == 0 ? below(130) : std::uint8_t{merged_tcp_at};
    segmenter.start(frame, {below(2), below(6), 0, below(30), start, below(20)});
    while (!segmenter.is_done()) {
      const wire::Bytes segment = segmenter.next();
      ASSERT_TRUE(segment.data() >= frame.data() &&
                  segment.data() + segment.size() <= frame.data() + frame.size());
    }
  }
}

}  // namespace
}  // namespace bobsled::detail
