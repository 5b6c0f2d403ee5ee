// What the end-to-end tests cannot reach on capture files, or only slowly.
#include "bobsled/dataplane/stages/explain.hpp"
#include "bobsled/dataplane/stages/host_class.hpp"
#include "bobsled/dataplane/stages/scope.hpp"
#include "bobsled/dataplane/workers/rate_limit.hpp"
#include "dataplane/frames.hpp"
#include "support/test_rib.hpp"

namespace bobsled::detail {
namespace {

using namespace bobsled::testing;

class Stages : public ::testing::Test {
 protected:
  Stages() {
    rib_.add_neighbours();
    rib_.run("route add 198.51.100.0/24 via 203.0.113.4");
  }

  /// Both ports have a host, and the MAC of all zeros.
  Verdict verdict_of(Frame& frame) const {
    return explain_frame(frame, 0, {{0, 0, false, true}, {1, 0, false, true}}, rib_->fib(), nullptr).verdict;
  }
  [[nodiscard]] Verdict verdict_of(const FrameFields& fields) const {
    Frame frame = frame_with(fields);
    return verdict_of(frame);
  }

  TestRib rib_;
};

TEST_F(Stages, TheUpdatedChecksumEqualsAFreshOneWhateverItWas) {
  using H = wire::Ip<Ipv4>;
  const Frame original = frame_with({});
  for (unsigned id = 0; id <= UINT16_MAX; ++id) {
    Frame frame = original;
    const std::span header(&frame[wire::ethernet::size], H::size);
    wire::write16(&header[H::id_at], id);
    wire::set_checksum(header, H::checksum_at);
    ASSERT_EQ(verdict_of(frame), Verdict::forward);
    const std::uint16_t updated = wire::read16(&header[H::checksum_at]);
    wire::set_checksum(header, H::checksum_at);
    ASSERT_EQ(updated, wire::read16(&header[H::checksum_at])) << id;
  }
}

TEST_F(Stages, AFrameForAnotherMacIsDropped) {
  for (std::size_t at = 0; at < sizeof(Mac); ++at) {
    Frame frame = frame_with({});
    frame[at] = 2;
    EXPECT_EQ(verdict_of(frame), Verdict::other_host);
  }
}

TEST_F(Stages, TheHostGetsWhatIsForItAndNoMore) {
  Frame arp = arp_frame();
  EXPECT_EQ(verdict_of(arp), Verdict::to_host);
  for (const FrameFields& fields : {FrameFields{"192.0.2.1"},
                                    {"203.0.113.1"},
                                    {"224.0.0.5"},
                                    {"255.255.255.255", "0.0.0.0"},
                                    {"ff02::1:ff00:1", "::"},
                                    {"fe80::1", "fe80::2"},
                                    {"2001:db8:1::1", "fe80::2"}}) {
    EXPECT_EQ(verdict_of(fields), Verdict::to_host) << fields.to;
  }
  EXPECT_EQ(verdict_of({"2001:db8:1::2", "fe80::2"}), Verdict::link_local);
  EXPECT_EQ(verdict_of({"192.0.2.1", "127.0.0.1"}), Verdict::martian_source);
  EXPECT_EQ(verdict_of({"203.0.113.99"}), Verdict::resolve);
}

TEST_F(Stages, HostPacketsFallIntoClasses) {
  using namespace wire::protocol;
  const auto class_of = [&](const Frame& frame) { return host_class_of(frame, 0, rib_->fib()); };
  EXPECT_EQ(class_of(arp_frame()), HostClass::discovery);
  EXPECT_EQ(class_of(frame_with({"ff02::1", "fe80::2", icmpv6, 135 << 8})), HostClass::discovery);
  EXPECT_EQ(class_of(frame_with({"ff02::1", "fe80::2", icmpv6, 128 << 8})), HostClass::other);
  EXPECT_EQ(class_of(frame_with({"192.0.2.1", "192.0.2.2", tcp, 179, 40000})), HostClass::peer);
  EXPECT_EQ(class_of(frame_with({"224.0.0.5", "192.0.2.2", ospf})), HostClass::peer);
  EXPECT_EQ(class_of(frame_with({"192.0.2.1", "198.51.100.1", tcp, 40000, 179})), HostClass::routing);
  EXPECT_EQ(class_of(frame_with({"192.0.2.1", "192.0.2.2", tcp, 40000, 22})), HostClass::other);
}

TEST(Scope, TheQuickTestMissesNoSpecialAddress) {
  for (Ipv4 top = 0; top <= UINT16_MAX; ++top) {
    EXPECT_TRUE(scope_of(top << 16) == Scope::global || maybe_special<Ipv4>[top >> 8] != 0) << top;
    EXPECT_TRUE(scope_of(Ipv6{top} << 112) == Scope::global || maybe_special<Ipv6>[top >> 8] != 0) << top;
  }
}

TEST(RateLimit, GivesABurstAndThenTheRate) {
  using namespace std::chrono_literals;
  RateLimit limit(100, 5);
  const auto taken_at = [&](std::chrono::milliseconds time) {
    int taken = 0;
    while (limit.take(RateLimit::Clock::time_point(time))) ++taken;
    return taken;
  };
  EXPECT_EQ(taken_at(1000ms), 5);
  EXPECT_EQ(taken_at(1009ms), 0);
  EXPECT_EQ(taken_at(1030ms), 3);
  EXPECT_EQ(taken_at(9000ms), 5);
  EXPECT_FALSE(RateLimit(0, 5).take(RateLimit::Clock::now()));
}

}  // namespace
}  // namespace bobsled::detail
