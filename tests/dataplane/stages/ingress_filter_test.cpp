// What the rules' actions do together, their limits, and the edges that random rules do not reach.
#include <fmt/core.h>

#include "bobsled/dataplane/packet/mbuf.hpp"
#include "dataplane/filter_bench.hpp"
#include "support/test_flows.hpp"
#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

class FilterStage : public ::testing::Test {
 protected:
  FilterStage() { rib.add_neighbours(); }

  void announce(const FlowRule& flow) const { ASSERT_TRUE(rib->flows().announce(0, {}, flow)); }

  /// Returns the last byte of the MAC that a rule sends the packet to, or 0 if none redirects it.
  unsigned redirected_to(const TestPacket& packet) {
    const HopId hop = bench.run_one(packet).redirect;
    return hop != 0 ? rib->fib().hop(hop).mac().bytes[5] : 0;
  }

  static std::size_t passed(FilterBench& worker, const TestPacket& packet) {
    return std::ranges::count(worker.run(std::vector(20, packet)), Verdict::forward, &Filtered::verdict);
  }

  TestRib rib;
  FilterBench bench{*rib.rib};
};

TEST_F(FilterStage, TheOperatorsPermitKeepsAPacketFromFlowSpec) {
  announce(flow_of("03 8111"));
  rib.run("rule add 1 dport 1 permit");
  rib.run("rule add 2 dport 2 continue");
  EXPECT_EQ(bench.run_one({.destination_port = 1}).verdict, Verdict::forward);
  EXPECT_EQ(bench.run_one({.destination_port = 2}).verdict, Verdict::filtered);
  rib.run("rule flush");
  EXPECT_EQ(bench.run_one({.destination_port = 1}).verdict, Verdict::filtered);
}

TEST_F(FilterStage, TheFirstMarkAndRedirectionWinAndRulesSeeThePacketAsItCame) {
  rib.run("rule add 1 set-dscp 10 redirect via 192.0.2.2 continue");
  rib.run("rule add 2 dscp 10 deny");
  rib.run("rule add 3 set-dscp 20 redirect via 192.0.2.3");
  EXPECT_EQ(bench.run_one({}).dscp, 10U);
  EXPECT_EQ(redirected_to({}), 2U);
  EXPECT_EQ(bench.run_one({.dscp = 10}).verdict, Verdict::filtered);
}

TEST_F(FilterStage, APacketThatWaitedForItsNeighbourIsRedirectedAgainThoughItWasMarked) {
  rib.run("rule add 1 dscp 0 set-dscp 10 redirect via 192.0.2.9");
  std::vector<std::uint8_t> marked = TestPacket{.dscp = 10}.bytes<Ipv4>();
  rte_mbuf packet{};
  detail::mark_redirected(&packet, 0);
  Burst burst{.kind = BurstKind::resent, .count = 1};
  burst.packets[0] = &packet;
  burst.ipv4.set(burst.ipv4.count++, marked.data(), 0);
  bench.stage().run(burst, {});
  EXPECT_TRUE(burst.is_redirected(0));
  EXPECT_EQ(wire::dscp_of<Ipv4>(marked.data()), 10U);
}

TEST_F(FilterStage, FlowSpecRedirectsByTheRoutesToTheAddress) {
  announce(flow_of("03 8111", "010c 0a000001 0000"));
  EXPECT_EQ(bench.run_one({}), Filtered{}) << "no route leads there yet";
  rib.run("route add 10.0.0.0/8 via 192.0.2.2");
  EXPECT_EQ(redirected_to({}), 2U);
  rib.run("route add 10.0.0.0/24 via 203.0.113.4");
  EXPECT_EQ(redirected_to({}), 4U);
  rib.run("route flush");
  EXPECT_EQ(bench.run_one({}), Filtered{});
  rib.run("route add 10.0.0.0/8 nexthop via 198.18.0.1 nexthop via 198.18.0.2");
  EXPECT_EQ(bench.run_one({}), Filtered{}) << "neither gateway is on a port's subnet";
}

/// The rates are so low that no test run lasts long enough for one more packet to be due.
TEST_F(FilterStage, ASharedLimitHoldsAcrossWorkers) {
  FilterBench other(*rib.rib);
  rib.run("rule add 1 dport 1 limit 1bit burst 800");
  rib.run("rule add 2 dport 2 limit 1bit burst 800 shared");
  announce(flow_of("05 8103", "8006 0000 3e000000"));
  const TestPacket large{.destination_port = 3, .length = 1000};
  EXPECT_EQ(passed(bench, {.destination_port = 1}) + passed(other, {.destination_port = 1}), 20U);
  EXPECT_EQ(passed(bench, {.destination_port = 2}) + passed(other, {.destination_port = 2}), 10U);
  EXPECT_EQ(passed(bench, large) + passed(other, large), 16U);
  EXPECT_EQ(rib->rule_counts(rib->rules(2).at(0)).limited, 30U);
}

TEST(Meters, GiveABurstAndThenTheRateAndChargeOnlyWhatPasses) {
  using namespace std::chrono_literals;
  for (const bool is_shared : {false, true}) {
    const RuleLimits limits{
        {Meter(RateUnit::packets, {100, 5, is_shared}), Meter(RateUnit::bits, {80'000, 1000, is_shared})}};
    RuleBuckets own{};
    const auto taken_at = [&](std::chrono::milliseconds time, std::size_t bytes) {
      const auto now = Meter::ticks_of(std::chrono::steady_clock::time_point(time));
      int taken = 0;
      for (int tries = 0; tries < 50; ++tries) taken += limits.take(own, now, bytes);
      return taken;
    };
    EXPECT_EQ(taken_at(1000ms, 400), 2);
    EXPECT_EQ(taken_at(1000ms, 20), 3) << "the packets that were too large took no tokens";
    EXPECT_EQ(taken_at(1009ms, 20), 0);
    EXPECT_EQ(taken_at(1030ms, 20), 3);
    EXPECT_EQ(taken_at(9000ms, 1001), 0);
    EXPECT_EQ(taken_at(9000ms, 1000), 1);
    EXPECT_EQ(taken_at(9050ms, 250), 2);
  }
}

TEST_F(FilterStage, OnlyTheOperatorsRulesDropAHiddenHeader) {
  const TestPacket tiny{.protocol = 6, .flags = 2, .length = 28, .more_fragments = true};
  announce(flow_of("09 8002"));
  announce(flow_of("09 8202"));
  EXPECT_EQ(bench.run_one(tiny).verdict, Verdict::forward) << "flags that are not there match neither way";
  announce(flow_of("05 8135"));
  EXPECT_EQ(bench.run_one(tiny).verdict, Verdict::filtered);
  rib.run("rule add 1 permit");
  EXPECT_EQ(bench.run_one(tiny).verdict, Verdict::hidden_header);
}

TEST_F(FilterStage, APacketMayMeetThousandsOfRules) {
  constexpr unsigned rules = 3000;
  for (unsigned n = 1; n <= rules; ++n)
    announce(flow_of(fmt::format("04 94 {:04x}", 2000 + n), "8007 0000 00000001"));
  announce(flow_of("0a 8150", "8009 0000 0000002e"));
  const std::vector<Filtered> results = bench.run({{}, {.length = 81}, {.protocol = 47}});
  EXPECT_EQ(results, (std::vector<Filtered>{{.dscp = 46}, {}, {.dscp = 46}}));
  std::string after;
  rib->flows().walk(after, SIZE_MAX, [](const RibFlow& flow) { ASSERT_EQ(flow.counts.packets, 2U); });
}

}  // namespace
}  // namespace bobsled::testing
