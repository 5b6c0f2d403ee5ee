// Runs the XDP program in the kernel, on frames that come from no interface.
#include "bobsled/xdp/steering.hpp"

#include <bpf/bpf.h>
#include <gtest/gtest.h>

#include <vector>

#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

using Frame = std::vector<std::uint8_t>;
using Counter = std::uint64_t SteeringCounters::*;

/// No socket is in the map, so a frame for the workers ends at this counter.
constexpr Counter for_workers = &SteeringCounters::no_socket;

Frame frame_of(std::uint16_t type, std::uint8_t first_byte = 2) {
  Frame frame(64);
  frame[0] = first_byte;
  store_network(&frame[12], type);
  return frame;
}

Frame packet_to(std::string_view text) {
  const IpAddress address = *parse_address(text);
  const bool is_ipv4 = address.family == Family::ipv4;
  Frame frame = frame_of(is_ipv4 ? 0x0800 : 0x86dd);
  with_family(address.family, [&]<Key K>(K) { store_network(&frame[is_ipv4 ? 30 : 38], address.as<K>()); });
  frame[is_ipv4 ? 23 : 20] = 17;
  return frame;
}

Frame tagged(std::uint16_t tag) {
  Frame frame = frame_of(0x8100);
  store_network(&frame[14], tag);
  return frame;
}

class SteeringTest : public testing::Test {
 protected:
  void SetUp() override {
    auto loaded = Steering::load();
    if (!loaded && loaded.error().message.ends_with("Operation not permitted"))
      GTEST_SKIP() << loaded.error().message;
    ASSERT_TRUE(loaded) << loaded.error().message;
    steering_ = std::move(*loaded);
    EXPECT_FALSE(counts_as(frame_of(0x0806), &SteeringCounters::not_ip));
    ASSERT_TRUE(steering_->enable());
  }

  bool counts_as(const Frame& frame, Counter counter) {
    const std::uint64_t before = steering_->counters().*counter;
    const auto size = static_cast<std::uint32_t>(frame.size());
    passed_.resize(size);
    bpf_test_run_opts run{.sz = sizeof run,
                          .data_in = frame.data(),
                          .data_out = passed_.data(),
                          .data_size_in = size,
                          .data_size_out = size};
    EXPECT_EQ(bpf_prog_test_run_opts(steering_->program_descriptor(), &run), 0);
    EXPECT_EQ(run.retval, counter == for_workers ? XDP_DROP : XDP_PASS);
    return steering_->counters().*counter == before + 1;
  }

  void give_the_host(std::string_view prefix, Steering::HostKind kind = Steering::HostKind::local) {
    ASSERT_TRUE(steering_->set_host_prefixes({{*parse_range(prefix), kind}}));
  }

  std::unique_ptr<Steering> steering_;
  /// The last frame, as the program left it.
  Frame passed_;
};

TEST_F(SteeringTest, PassesWhatBelongsToTheLink) {
  EXPECT_TRUE(counts_as(frame_of(0x0806, 0xff), &SteeringCounters::not_ip));
  EXPECT_TRUE(counts_as(frame_of(0x0806), &SteeringCounters::not_ip));
  EXPECT_TRUE(counts_as(frame_of(0x0800, 0x01), &SteeringCounters::link_scope));
  EXPECT_TRUE(counts_as(frame_of(0x86dd, 0x33), &SteeringCounters::link_scope));
}

TEST_F(SteeringTest, PassesALinkLocalDestinationOnlyIfLinuxCannotForwardToIt) {
  const auto from_the_link = [](Frame frame) {
    store_network(&frame[22], parse_address("fe80::2")->bits);
    return frame;
  };
  for (const char* address : {"fe80::1", "febf::1"}) {
    EXPECT_TRUE(counts_as(from_the_link(packet_to(address)), &SteeringCounters::link_scope));
    EXPECT_TRUE(counts_as(packet_to(address), for_workers));
    give_the_host(address);
    EXPECT_TRUE(counts_as(packet_to(address), &SteeringCounters::link_scope));
  }
  EXPECT_TRUE(counts_as(from_the_link(packet_to("fec0::1")), for_workers));
}

TEST_F(SteeringTest, FollowsTheHostsAddresses) {
  for (const char* address : {"192.0.2.1", "2001:db8::1"}) {
    EXPECT_TRUE(counts_as(packet_to(address), for_workers));
    give_the_host(address);
    EXPECT_TRUE(counts_as(packet_to(address), &SteeringCounters::host));
    ASSERT_TRUE(steering_->set_host_prefixes({}));
    EXPECT_TRUE(counts_as(packet_to(address), for_workers));
  }
}

TEST_F(SteeringTest, FollowsTheHostsPrefixes) {
  give_the_host("192.0.2.64/26");
  EXPECT_TRUE(counts_as(packet_to("192.0.2.63"), for_workers));
  EXPECT_TRUE(counts_as(packet_to("192.0.2.127"), &SteeringCounters::host));
  give_the_host("2001:db8::8000:0:0/81");
  EXPECT_TRUE(counts_as(packet_to("192.0.2.127"), for_workers));
  EXPECT_TRUE(counts_as(packet_to("2001:db8::7fff:0:0"), for_workers));
  EXPECT_TRUE(counts_as(packet_to("2001:db8::ffff:0:1"), &SteeringCounters::host));
}

TEST_F(SteeringTest, PassesADirectedBroadcastAsOneThatLinuxCannotForward) {
  give_the_host("192.0.2.255", Steering::HostKind::broadcast);
  EXPECT_TRUE(counts_as(packet_to("192.0.2.255"), &SteeringCounters::host));
  EXPECT_EQ(std::count(passed_.begin(), passed_.begin() + 6, 0xff), 6);
}

TEST_F(SteeringTest, LooksBehindPriorityTags) {
  give_the_host("192.0.2.1");
  for (const std::uint8_t kind : {0x00, 0xa8}) {
    Frame own = packet_to("192.0.2.1");
    Frame transit = packet_to("192.0.2.9");
    for (int tags = 1; tags <= 10; ++tags) {
      for (Frame* frame : {&own, &transit})
        frame->insert(frame->begin() + 12,
                      {static_cast<std::uint8_t>(kind == 0 ? 0x81 : 0x88), kind, 0xe0, 0});
      EXPECT_TRUE(counts_as(own, tags <= 8 ? &SteeringCounters::host : for_workers));
      EXPECT_TRUE(counts_as(transit, for_workers));
    }
  }
}

TEST_F(SteeringTest, KeepsASourceRouteFromTheKernelWhereverItIsAmongTheOptions) {
  give_the_host("192.0.2.1");
  for (std::size_t before = 0; before <= 37; ++before) {
    Frame frame = packet_to("192.0.2.1");
    frame.resize(100);
    frame[14] = 0x4f;
    std::fill_n(&frame[34], 40, 1);
    frame[34 + before] = before % 2 != 0 ? 131 : 137;
    frame[35 + before] = 3;
    EXPECT_TRUE(counts_as(frame, for_workers)) << before;
    if (before < 2) continue;
    // The same bytes now lie inside a record route.
    frame[34] = 7;
    frame[35] = 40;
    EXPECT_TRUE(counts_as(frame, &SteeringCounters::host)) << before;
  }
}

TEST_F(SteeringTest, KeepsARoutingHeaderWithSegmentsLeftFromTheKernel) {
  give_the_host("2001:db8::1");
  for (const std::uint8_t left : {0, 1}) {
    Frame frame = packet_to("2001:db8::1");
    frame.resize(54);
    frame[20] = 0;
    // Hop-by-hop options of 16 bytes lead to a first fragment, and that to a routing header before UDP.
    frame.insert(frame.end(), {44, 1, 0, 0, 0, 0, 0, 0, 0,  0, 0, 0,    0, 0, 0, 0,
                               43, 9, 0, 1, 0, 0, 0, 0, 17, 0, 4, left, 0, 0, 0, 0});
    EXPECT_TRUE(counts_as(frame, left != 0 ? for_workers : &SteeringCounters::host));
    frame[54 + 16 + 3] = 8;
    EXPECT_TRUE(counts_as(frame, &SteeringCounters::host));
  }
}

TEST_F(SteeringTest, PassesTheFramesOfGuests) {
  const std::array guests{Mac{{2, 0, 0, 0, 0, 7}}};
  Frame frame = packet_to("192.0.2.9");
  ASSERT_TRUE(steering_->set_guests(guests));
  EXPECT_TRUE(counts_as(frame, for_workers));
  frame[5] = 7;
  EXPECT_TRUE(counts_as(frame, &SteeringCounters::host));
  ASSERT_TRUE(steering_->set_guests({}));
  EXPECT_TRUE(counts_as(frame, for_workers));
}

TEST_F(SteeringTest, KeepsTheFamiliesApart) {
  give_the_host("192.0.2.1");
  EXPECT_TRUE(counts_as(packet_to("c000:201::"), for_workers));
}

TEST_F(SteeringTest, TakesOnlyItsOwnVlans) {
  ASSERT_TRUE(steering_->claim_vlan(10));
  EXPECT_TRUE(counts_as(tagged(10), for_workers));
  EXPECT_TRUE(counts_as(tagged(0xe000 | 10), for_workers));
  EXPECT_TRUE(counts_as(tagged(11), &SteeringCounters::not_ip));
}

TEST_F(SteeringTest, LeavesCutHeadersToTheWorkers) {
  give_the_host("192.0.2.1");
  Frame frame = packet_to("192.0.2.1");
  frame.resize(33);
  EXPECT_TRUE(counts_as(frame, for_workers));
}

}  // namespace
}  // namespace bobsled
