// The routes that follow from a port's addresses.
#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

TEST(OwnRoutes, AnAddressTakesThePlaceOfABroadcastAddress) {
  const TestRib rib;
  EXPECT_EQ(rib.fate("203.0.113.255"), "broadcast");
  ASSERT_TRUE(rib->set_port(1, port_with("wan", {"203.0.113.255/22"})));
  EXPECT_EQ(rib.fate("203.0.113.255"), "local");
}

TEST(OwnRoutes, ALinkReturnsThoughTheTableIsFull) {
  const std::size_t at_start = TestRib()->fib().table<Ipv4>().memory().in_use;
  const TestRib rib({.table = {.memory_limit = at_start + 4096}});
  rib.add_neighbours();
  PortState wan = rib->fib().port(1);
  wan.up = false;
  ASSERT_TRUE(rib->set_port(1, wan));
  unsigned routes = 0;
  while (rib.run("route add " + nth_prefix(routes) + " via 203.0.113.4 dev wan") == "added") ++routes;

  wan.up = true;
  EXPECT_FALSE(rib->set_port(1, wan));
  EXPECT_EQ(rib.fate("16.0.0.1"), "wan 4");
  while (routes > 0) rib.run("route del " + nth_prefix(--routes));
  EXPECT_TRUE(rib->set_port(1, wan));
  EXPECT_EQ(rib.fate("203.0.113.4"), "wan 4");
}

TEST(OwnRoutes, ALinkThatGoesDownLosesItsSubnetThoughItsNewAddressIsRefused) {
  const std::size_t at_start = TestRib()->fib().table<Ipv4>().memory().in_use;
  const TestRib rib({.table = {.memory_limit = at_start + 4096}});
  rib.run("route add blackhole default");
  for (unsigned n = 0; rib.run("route add blackhole " + nth_prefix(n)) == "added";) ++n;

  PortState wan = port_with("wan", {"203.0.113.1/24", "198.51.100.1/24"});
  wan.up = false;
  EXPECT_FALSE(rib->set_port(1, wan));
  EXPECT_EQ(rib.fate("198.51.100.1"), "blackhole");
  EXPECT_EQ(rib.fate("203.0.113.1"), "local");
  EXPECT_EQ(rib.fate("203.0.113.4"), "blackhole");
}

}  // namespace
}  // namespace bobsled::testing
