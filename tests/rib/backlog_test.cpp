// With the readers held, each kind of change must fill the backlog, and take no more memory than it says.
#include <fmt/core.h>
#include <malloc.h>
#include <unistd.h>

#include <fstream>

#include "support/held_readers.hpp"
#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

constexpr std::size_t mebibyte = 1 << 20;

/// Freed blocks go back to the system first, so that reusing them shows as growth.
std::size_t resident_bytes() {
  malloc_trim(0);
  std::size_t size = 0;
  std::size_t pages = 0;
  std::ifstream("/proc/self/statm") >> size >> pages;
  return pages * sysconf(_SC_PAGESIZE);
}

class Backlog : public ::testing::Test {
 protected:
  void run(std::string_view line) {
    const auto applied = rib_->apply(change_of(line), Origin::fed, 0, &draft_);
    ASSERT_TRUE(applied) << line << ": " << applied.error().message;
  }

  /// Repeats the step until the RIB asks for a pause. `most` steps would take well over 16 MiB.
  void expect_bounded(unsigned most, const std::function<void(unsigned n)>& step) {
    step(0);
    const std::size_t at_start = resident_bytes();
    for (unsigned n = 1; n <= most && !rib_->is_congested() && !HasFailure(); ++n) step(n);
    const std::size_t grown = std::max(resident_bytes(), at_start) - at_start;
    const MemoryUse memory = rib_->stats().tables;
    fmt::print("the backlog is {} bytes, and the process has grown by {}\n", memory.backlog, grown);
    EXPECT_TRUE(rib_->is_congested());
    EXPECT_LT(memory.backlog, 21 * mebibyte);
    EXPECT_GE(memory.footprint, memory.in_use + memory.backlog);
#ifndef __SANITIZE_ADDRESS__  // Its red zones and quarantine are resident too.
    // Each of two arenas may have begun a huge page.
    EXPECT_LT(grown, memory.backlog + 4 * mebibyte);
#endif
    for (int round = 0; round < 4; ++round) {
      rib_->reclaim();
      readers_.pass();
    }
    EXPECT_EQ(rib_->stats().tables.backlog, 0U);
    EXPECT_FALSE(rib_->is_congested());
  }

  void add_groups() {
    rib_.add_neighbours();
    for (unsigned n = 0; n < 200; ++n) run(group_route(nth_prefix(n), n, 64));
  }

  static std::string group_route(const std::string& prefix, unsigned n, unsigned members) {
    std::string line = fmt::format("route replace {} nexthop via 203.0.113.4 weight {}", prefix, n + 1);
    for (unsigned host = 2; host <= members; ++host) line += fmt::format(" nexthop via 192.0.2.{}", host);
    return line;
  }

  HeldReaders readers_;
  TestRib rib_{{.table = {.quiescence = &readers_}}};
  RuleDraft draft_;
};

TEST_F(Backlog, CountsTheSetsThatCommitsReplace) {
  expect_bounded(200, [&](unsigned) {
    for (const char* line : {"rule begin", "rule add deny", "rule commit"}) run(line);
  });
}

TEST_F(Backlog, CountsFlushedSetsWithTheirRules) {
  expect_bounded(20, [&](unsigned) {
    for (unsigned port = 0; port < 300; ++port) run(fmt::format("rule add ipv4 dport {} deny", port));
    run("rule flush");
  });
}

TEST_F(Backlog, CountsReplacedRulesWithTheirNextHops) {
  expect_bounded(60'000, [&](unsigned n) {
    run("rule replace 1 redirect via " + to_string(IpAddress::of(Ipv4{(10 << 24) + n})));
  });
}

TEST_F(Backlog, CountsTheGroupsThatANeighbourRebuilds) {
  add_groups();
  expect_bounded(1000, [&](unsigned n) {
    run(n % 2 == 0 ? "neigh del 192.0.2.2" : "neigh add 192.0.2.2 lladdr 02:00:00:00:00:02");
  });
}

TEST_F(Backlog, CountsTheGroupsThatRoutesHaveLeft) {
  expect_bounded(10'000, [&](unsigned n) { run(group_route("10.0.0.0/24", n, 64)); });
}

TEST_F(Backlog, CountsDeletedNeighbours) {
  const Change add = change_of("neigh add 192.0.2.2 lladdr 02:00:00:00:00:02");
  const Change del = change_of("neigh del 192.0.2.2");
  expect_bounded(max_neighbours - 1, [&](unsigned) { ASSERT_TRUE(rib_->apply(add) && rib_->apply(del)); });
}

TEST_F(Backlog, CountsOldPortStates) {
  PortState port = port_with("wan", {});
  port.addresses.assign(100, parse_interface_address("203.0.113.1/24").value());
  expect_bounded(20'000, [&](unsigned n) {
    port.mtu = 1400 + n % 2;
    ASSERT_TRUE(rib_->set_port(1, port));
  });
}

// These nodes are smaller than the entries that say when they may be freed.
TEST_F(Backlog, CountsTheSmallestNodesWithTheirBookkeeping) {
  const Change flap[] = {change_of("route add blackhole 10.0.0.0/24"), change_of("route del 10.0.0.0/24")};
  expect_bounded(5'000'000, [&](unsigned n) { ASSERT_TRUE(rib_->apply(flap[n % 2])); });
}

TEST_F(Backlog, NeighboursThatOnlyWaitForReadersPauseChangesAtTheLimit) {
  NeighbourChange change{Verb::add, {.dev = "lan"}};
  for (Ipv4 host = 0; host < max_neighbours; ++host) {
    change.neighbour.address = IpAddress::of(Ipv4{(10 << 24) + host});
    ASSERT_TRUE(rib_->apply(change));
  }
  EXPECT_FALSE(rib_->is_congested());
  run("neigh del 10.0.0.0 dev lan");
  EXPECT_TRUE(rib_->is_congested());
  readers_.pass();
  run("neigh add 192.0.2.2 lladdr 02:00:00:00:00:02");
}

TEST_F(Backlog, ADraftWaitsForNoReader) {
  const std::size_t at_start = rib_->stats().tables.backlog;
  run("rule begin");
  run("rule add 1 deny");
  for (unsigned port = 0; port < 20'000; ++port) run(fmt::format("rule replace 1 dport {} deny", port));
  run("rule commit");
  EXPECT_EQ(rib_->stats().tables.backlog, at_start);
  const Classifier& classifier = *rib_->filter().classifier<Ipv4>();
  EXPECT_LT(classifier.memory().footprint, mebibyte);
  run("rule replace 1 deny");
  rib_->reclaim();
  EXPECT_GT(classifier.memory().backlog, 0U) << "a set in force does wait";
}

}  // namespace
}  // namespace bobsled::testing
