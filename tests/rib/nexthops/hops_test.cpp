#include <fmt/core.h>

#include <map>

#include "support/held_readers.hpp"
#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

std::string route_with_own_gateway(unsigned n) {
  return fmt::format("route add {} via {}", nth_prefix(n), to_string(IpAddress::of(Ipv4{(10 << 24) + n})));
}

/// Returns each next hop's share of all buckets, to the nearest sixteenth. The unit is a 256th.
std::map<std::string, int> shares(const TestRib& rib, std::string_view address) {
  std::map<std::string, int> counts;
  for (std::uint32_t bucket = 0; bucket < HopGroup::bucket_count; ++bucket)
    ++counts[rib.fate(address, bucket << 20)];
  for (auto& [hop, count] : counts) count = (count + 128) / 256 * 16;
  return counts;
}

void set_link(const TestRib& rib, PortId id, bool up) {
  PortState port = rib->fib().port(id);
  port.up = up;
  ASSERT_TRUE(rib->set_port(id, port));
}

TEST(Hops, AddressRouteAndNeighbourComeInAnyOrder) {
  std::array order{0, 1, 2};
  do {
    const TestRib rib;
    for (const int step : order) {
      EXPECT_NE(rib.fate("10.1.1.1"), "wan 9");
      if (step == 0) rib->set_port(1, port_with("wan", {"198.51.100.1/24"}));
      if (step == 1) rib.run("route add 10.0.0.0/8 via 198.51.100.9");
      if (step == 2) rib.run("neigh add 198.51.100.9 lladdr 02:00:00:00:00:09 dev wan");
    }
    EXPECT_EQ(rib.fate("10.1.1.1"), "wan 9");
    EXPECT_EQ(rib.fate("198.51.100.9"), "wan 9");
    EXPECT_EQ(rib.fate("203.0.113.1"), "none");
  } while (std::next_permutation(order.begin(), order.end()));
}

TEST(Hops, AGatewayOffEveryLinkIsKeptAndReported) {
  const TestRib rib;
  EXPECT_EQ(rib->apply(change_of("route add 10.0.0.0/8 via 198.51.100.9"))->off_link,
            parse_address("198.51.100.9").value());
  EXPECT_EQ(rib.fate("10.1.1.1"), "down");
  EXPECT_FALSE(rib->apply(change_of("route replace 10.0.0.0/8 via 198.51.100.9 dev wan"))->off_link);
  EXPECT_EQ(rib.fate("10.1.1.1"), "unresolved");
}

TEST(Hops, APortsAddressGivesLocalBroadcastAndConnectedRoutes) {
  const TestRib rib;
  rib.add_neighbours();
  rib.run("route add blackhole 192.0.2.0/24");
  EXPECT_EQ(rib.fate("192.0.2.1"), "local");
  EXPECT_EQ(rib.fate("2001:db8:1::1"), "local");
  EXPECT_EQ(rib.fate("192.0.2.255"), "broadcast");
  EXPECT_EQ(rib.fate("192.0.2.3"), "lan 3");
  EXPECT_EQ(rib.fate("192.0.2.77"), "unresolved");
  set_link(rib, 0, false);
  EXPECT_EQ(rib.fate("192.0.2.3"), "blackhole");
  EXPECT_EQ(rib.fate("192.0.2.1"), "local");
}

TEST(Hops, AFedNeighbourHidesTheKernels) {
  const TestRib rib;
  rib.run("route add 10.0.0.0/8 via 192.0.2.2");
  rib.run("neigh replace 192.0.2.2 lladdr 02:00:00:00:00:07 dev lan", Origin::kernel);
  EXPECT_EQ(rib.run("neigh add 192.0.2.2 lladdr 02:00:00:00:00:08 dev lan"), "added");
  EXPECT_PRED2(contains, rib.run("neigh add 192.0.2.2 lladdr 02:00:00:00:00:09 dev lan"), "exists");
  EXPECT_EQ(rib.fate("10.1.1.1"), "lan 8");
  rib.run("neigh del 192.0.2.2 dev lan");
  EXPECT_EQ(rib.fate("10.1.1.1"), "lan 7");
  rib.run("neigh del 192.0.2.2 dev lan", Origin::kernel);
  EXPECT_EQ(rib.fate("10.1.1.1"), "unresolved");
}

TEST(Hops, GroupsShareByWeightAndLeaveOutDeadMembers) {
  using Shares = std::map<std::string, int>;
  const TestRib rib;
  rib.run("route add default nexthop via 192.0.2.2 weight 2 nexthop via 192.0.2.3 nexthop via 203.0.113.4");
  EXPECT_EQ(shares(rib, "10.1.1.1"), (Shares{{"unresolved", 256}}));
  rib.add_neighbours();
  EXPECT_EQ(shares(rib, "10.1.1.1"), (Shares{{"lan 2", 128}, {"lan 3", 64}, {"wan 4", 64}}));
  rib.run("neigh del 192.0.2.2 dev lan");
  EXPECT_EQ(shares(rib, "10.1.1.1"), (Shares{{"lan 3", 128}, {"wan 4", 128}}));
  set_link(rib, 0, false);
  EXPECT_EQ(shares(rib, "10.1.1.1"), (Shares{{"wan 4", 256}}));
  EXPECT_EQ(rib->gateways().size(), 1);
  set_link(rib, 0, true);
  EXPECT_EQ(shares(rib, "10.1.1.1"), (Shares{{"lan 3", 128}, {"wan 4", 128}}));
}

TEST(Hops, UsedNeighboursAreReportedOnce) {
  const TestRib rib;
  rib.add_neighbours();
  rib.run("route add 10.0.0.0/8 via 192.0.2.2");
  const OnLinkHost gateway{parse_address("192.0.2.2").value(), 0};
  const OnLinkHost host{parse_address("203.0.113.4").value(), 1};
  UsedNeighbours marks;
  marks.mark(rib->fib().table<Ipv4>().lookup(10 << 24));
  marks.mark(rib->fib().neighbour(host.port, host.address).use);
  const std::array workers{&marks};
  EXPECT_EQ(rib->take_used_neighbours(workers), (std::vector{gateway, host}));
  EXPECT_TRUE(rib->take_used_neighbours(workers).empty());
}

TEST(Hops, ALinkComesBackThoughRoutesHaveTakenEveryId) {
  const TestRib rib;
  PortState wan = rib->fib().port(1);
  wan.up = false;
  ASSERT_TRUE(rib->set_port(1, wan));
  rib->reclaim();
  for (unsigned count = 0; rib.run(route_with_own_gateway(count)) == "added";) ASSERT_LT(++count, 70'000U);
  wan.up = true;
  EXPECT_TRUE(rib->set_port(1, wan));
  EXPECT_EQ(rib.fate("203.0.113.9"), "unresolved");
}

TEST(Hops, EachRouteKeepsItsOwnGatewayUpToALimitThatIsNamed) {
  HeldReaders readers;
  const TestRib rib({.table = {.quiescence = &readers}});
  unsigned count = 0;
  while (count < 70'000 && rib.run(route_with_own_gateway(count)) == "added") ++count;
  EXPECT_GT(count, 65'000);
  EXPECT_PRED2(contains, rib.run(route_with_own_gateway(count)), "65534");

  const auto lines = rib.routes();
  ASSERT_EQ(lines.size(), count);
  for (unsigned n = 0; n < count; ++n) {
    ASSERT_EQ("route add " + lines[n], route_with_own_gateway(n));
    const HopId id = rib->fib().table<Ipv4>().lookup((16 << 24) + (n << 8));
    ASSERT_EQ(rib->fib().gateway(id).bits, (10 << 24) + n);
  }

  // The freed id is not given out while a reader may hold it.
  rib.run("route del " + nth_prefix(0));
  EXPECT_NE(rib.run(route_with_own_gateway(count)), "added");
  EXPECT_TRUE(rib->is_congested());
  readers.pass();
  EXPECT_EQ(rib.run(route_with_own_gateway(count)), "added");
}

TEST(Hops, FlippingUnderAStalledReaderUsesUpNoIds) {
  HeldReaders readers;
  const TestRib rib({.table = {.quiescence = &readers}});
  const std::size_t own = rib->stats().next_hops;
  const Change flips[] = {change_of("route replace 10.0.0.0/24 via 192.0.2.2"),
                          change_of("route replace 10.0.0.0/24 nexthop via 192.0.2.3 nexthop via 192.0.2.4")};
  for (int i = 0; i <= 100'000; ++i) ASSERT_TRUE(rib->apply(flips[i % 2]));
  EXPECT_EQ(rib->stats().next_hops, own + 4);
  for (int round = 0; round < 2; ++round) {  // The first round frees the group, and the second its members.
    readers.pass();
    rib->reclaim();
  }
  EXPECT_EQ(rib->stats().next_hops, own + 1);
}

}  // namespace
}  // namespace bobsled::testing
