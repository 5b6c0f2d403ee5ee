// The counts that the RIB keeps for each next hop and port, against a walk over its routes.
#include <map>
#include <random>

#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

std::vector<RibNextHop> reported_hops(const TestRib& rib, std::optional<Family> family = {}) {
  std::vector<RibNextHop> all;
  HopId after = 0;
  while (rib->walk_next_hops(after, family, 2, [&](const RibNextHop& hop) { all.push_back(hop); })) {
  }
  return all;
}

TEST(HopReport, CountsFollowRandomChanges) {
  const TestRib rib;
  rib.add_neighbours();
  const std::string actions[] = {"via 192.0.2.2", "via 192.0.2.9 dev lan", "via 203.0.113.4", "dev wan",
                                 "nexthop via 192.0.2.3 nexthop via 203.0.113.4"};
  std::mt19937 random(1);
  for (unsigned step = 0; step < 2000; ++step) {
    const std::string route = nth_prefix(random() % 12) + " metric " + std::to_string(random() % 3);
    if (step % 97 == 0) rib.set_link(0, random() % 2 == 0);
    if (step % 501 == 0) rib.run("route flush via 192.0.2.2");
    rib.run(random() % 3 == 0 ? "route del " + route
                              : "route replace " + route + ' ' + actions[random() % 5]);
    rib->reclaim();

    std::map<HopId, std::pair<std::size_t, std::size_t>> walked;
    std::size_t on_lan = 0;
    RouteCursor cursor;
    rib->walk(cursor, SIZE_MAX, [&](const RibRoute& entry) {
      std::string text;
      print(text, entry.route);
      on_lan += contains(text, "via 192.0.2.");
      ++walked[entry.hop].first;
    });
    for (unsigned n = 0; n < 12; ++n) {
      if (const auto used = rib->match(IpAddress::of(Ipv4{(16 << 24) + (n << 8)})))
        ++walked[used->hop].second;
    }
    decltype(walked) kept;
    for (const RibNextHop& found : reported_hops(rib)) {
      if (found.hop.form != HopForm::failover) kept[found.hop.id] = {found.routes, found.in_use};
    }
    ASSERT_EQ(kept, walked) << step;
    ASSERT_EQ(rib->port_uses(0).routes, on_lan) << step;
  }
  rib.run("route flush");
  EXPECT_TRUE(reported_hops(rib).empty());
}

TEST(HopReport, CountsPathsAndTheDestinationsThatUseThem) {
  const TestRib rib({.bgp_multipath = true});
  rib.add_neighbours();
  rib.announce("10.1.0.0/16", "192.0.2.2", 100, 1);
  rib.announce("10.1.0.0/16", "192.0.2.3", 100, 2);
  rib.announce("10.1.0.0/16", "203.0.113.4", 50, 3);
  rib.announce("2001:db8:5::/48", "192.0.2.2");
  const auto counts = [&](std::optional<Family> family) {
    std::string text;
    for (const RibNextHop& found : reported_hops(rib, family)) {
      text += found.hop.via                          ? to_string(*found.hop.via)
              : found.hop.form == HopForm::multipath ? "multipath"
                                                     : "failover";
      text += ' ' + std::to_string(found.routes) + '/' + std::to_string(found.in_use) + ',';
    }
    return text;
  };
  for (const char* part :
       {"192.0.2.2 2/2", "192.0.2.3 1/1", "203.0.113.4 1/0", "multipath 1/1", "failover 1/1"})
    EXPECT_TRUE(contains(counts({}), part)) << counts({});
  EXPECT_EQ(counts(Family::ipv6), "192.0.2.2 1/1,");
  EXPECT_EQ(rib->port_uses(0).bgp_paths, 3);
  rib.set_link(0, false);
  for (const char* part : {"192.0.2.2 1/0", "203.0.113.4 1/1", "multipath 1/0"})
    EXPECT_TRUE(contains(counts(Family::ipv4), part)) << counts(Family::ipv4);
}

TEST(HopReport, CountsTheStaticNeighboursAndRulesOfAPort) {
  const TestRib rib;
  rib.add_neighbours();
  rib.run("neigh add 192.0.2.7 lladdr 02:00:00:00:00:07 dev lan", Origin::kernel);
  rib.run("neigh replace 192.0.2.2 lladdr 02:00:00:00:00:08 dev lan");
  rib.run("neigh del 203.0.113.4 dev wan");
  rib.run("rule add 1 iif lan redirect via 192.0.2.2");
  rib.run("rule add 2 iif lan redirect via 203.0.113.4");
  rib.run("rule add 3 deny");
  EXPECT_EQ(rib->port_uses(0).static_neighbours, 2);
  EXPECT_EQ(rib->port_uses(1).static_neighbours, 0);
  EXPECT_EQ(rib->port_uses(0).rules, 2);
  EXPECT_EQ(rib->port_uses(1).rules, 1);
  EXPECT_EQ(rib->port_uses(0).routes, 0);
}

TEST(HopReport, AWalkEndsAtItsLastDestination) {
  const TestRib rib;
  for (unsigned n = 0; n < 8; n += 2) {
    rib.run("route add " + nth_prefix(n) + " dev lan");
    rib.announce(nth_prefix(n + 1), "192.0.2.2");
  }
  rib.run("route add 2001:db8:5::/48 dev lan");
  RouteCursor cursor{.destination = parse_range(nth_prefix(1)).value(),
                     .last = parse_range(nth_prefix(4)).value()};
  std::size_t met = 0;
  rib->walk(cursor, 5, [&](const RibRoute&) { ++met; });
  EXPECT_EQ(met, 4);
  EXPECT_TRUE(cursor.done);
}

}  // namespace
}  // namespace bobsled::testing
