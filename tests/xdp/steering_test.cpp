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
    bpf_test_run_opts run{
        .sz = sizeof run, .data_in = frame.data(), .data_size_in = static_cast<std::uint32_t>(frame.size())};
    EXPECT_EQ(bpf_prog_test_run_opts(steering_->program_descriptor(), &run), 0);
    EXPECT_EQ(run.retval, XDP_PASS);
    return steering_->counters().*counter == before + 1;
  }

  std::unique_ptr<Steering> steering_;
};

TEST_F(SteeringTest, PassesWhatBelongsToTheLink) {
  EXPECT_TRUE(counts_as(frame_of(0x0806, 0xff), &SteeringCounters::not_ip));
  EXPECT_TRUE(counts_as(frame_of(0x0806), &SteeringCounters::not_ip));
  EXPECT_TRUE(counts_as(frame_of(0x0800, 0x01), &SteeringCounters::link_scope));
  EXPECT_TRUE(counts_as(frame_of(0x86dd, 0x33), &SteeringCounters::link_scope));
  EXPECT_TRUE(counts_as(packet_to("fe80::1"), &SteeringCounters::link_scope));
  EXPECT_TRUE(counts_as(packet_to("febf::1"), &SteeringCounters::link_scope));
  EXPECT_TRUE(counts_as(packet_to("fec0::1"), for_workers));
}

TEST_F(SteeringTest, FollowsTheHostsAddresses) {
  for (const char* address : {"192.0.2.1", "2001:db8::1"}) {
    EXPECT_TRUE(counts_as(packet_to(address), for_workers));
    ASSERT_TRUE(steering_->set_host_address(*parse_address(address), true));
    EXPECT_TRUE(counts_as(packet_to(address), &SteeringCounters::host));
    ASSERT_TRUE(steering_->set_host_address(*parse_address(address), false));
    EXPECT_TRUE(counts_as(packet_to(address), for_workers));
  }
}

TEST_F(SteeringTest, KeepsTheFamiliesApart) {
  ASSERT_TRUE(steering_->set_host_address(*parse_address("192.0.2.1"), true));
  EXPECT_TRUE(counts_as(packet_to("c000:201::"), for_workers));
}

TEST_F(SteeringTest, TakesOnlyItsOwnVlans) {
  ASSERT_TRUE(steering_->claim_vlan(10));
  EXPECT_TRUE(counts_as(tagged(10), for_workers));
  EXPECT_TRUE(counts_as(tagged(0xe000 | 10), for_workers));
  EXPECT_TRUE(counts_as(tagged(11), &SteeringCounters::not_ip));
}

TEST_F(SteeringTest, LeavesCutHeadersToTheWorkers) {
  ASSERT_TRUE(steering_->set_host_address(*parse_address("192.0.2.1"), true));
  Frame frame = packet_to("192.0.2.1");
  frame.resize(33);
  EXPECT_TRUE(counts_as(frame, for_workers));
}

}  // namespace
}  // namespace bobsled
