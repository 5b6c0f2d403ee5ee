// Workers race the changes to FlowSpec rules, and each other for a shared limit.
#include "dataplane/filter_bench.hpp"
#include "support/race.hpp"
#include "support/test_flows.hpp"
#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

TEST(FilterRaces, APacketMeetsTheFlowSpecRulesOfOneInstant) {
  struct FlowStep {
    std::string_view nlri;
    /// The rule is withdrawn if this is empty.
    std::string_view communities;
    /// What the packets have after the step.
    unsigned dscp;
  };
  // The rules for ports have the same rank, and those for lengths need the worker's check.
  const std::vector<FlowStep> cycle{{"05 0135 8160", "8009 0000 00000001", 1},
                                    {"05 0134 8135", "8009 0000 00000002", 2},
                                    {"05 0134 8135", "8007 0000 00000001", 1},
                                    {"01 18 c63364 0c 8202", "8009 0000 00000003", 3},
                                    {"01 20 c6336407 0c 8102", "8009 0000 00000004", 3},
                                    {"05 0135 8160", "", 3},
                                    {"01 18 c63364 0c 8202", "", 0},
                                    {"05 0134 8135", "8009 0000 00000005 010c c0000202 0000", 5},
                                    {"01 20 c6336407 0c 8102", "", 5},
                                    {"05 0134 8135", "", 0}};
  const auto run = [&](std::size_t (Race<unsigned>::*how)(Qsbr&)) {
    Qsbr qsbr(2);
    const TestRib rib({.table = {.quiescence = &qsbr}});
    const std::array workers{FilterBench(*rib.rib), FilterBench(*rib.rib)};
    const std::vector<std::uint8_t> sent = TestPacket{}.bytes<Ipv4>();
    std::atomic<unsigned> started = 0;
    Race<unsigned> race;
    for (std::size_t step = 0; step < cycle.size(); ++step)
      race.answers.insert(race.answers.end(), race.keys,
                          cycle[(step + cycle.size() - 1) % cycle.size()].dscp);
    // A lookup takes no heap, since the updates that interrupt it do.
    race.lookup = [&](unsigned* values) {
      thread_local const unsigned worker = started++;
      PerPacket<std::array<std::uint8_t, TestPacket{}.length>> packets;
      Burst burst{.count = burst_size, .ipv4 = {.count = burst_size}};
      for (std::size_t lane = 0; lane < burst_size; ++lane) {
        std::ranges::copy(sent, packets[lane].begin());
        burst.ipv4.set(lane, packets[lane].data(), lane);
      }
      workers[worker].stage().run(burst, {});
      for (const auto& packet : packets) *values++ = wire::dscp_of<Ipv4>(packet.data());
    };
    race.update = [&](std::size_t step) {
      rib->reclaim();
      const FlowRule flow = flow_of(cycle[step].nlri, cycle[step].communities);
      if (!cycle[step].communities.empty()) return rib->flows().announce(0, {}, flow).has_value();
      rib->flows().withdraw(0, flow.order);
      return true;
    };
    return (race.*how)(qsbr);
  };
  EXPECT_EQ(run(&Race<unsigned>::on_threads), 0U);
#ifndef __SANITIZE_THREAD__
  EXPECT_EQ(run(&Race<unsigned>::from_signals), 0U);
#endif
}

TEST(FilterRaces, WorkersTogetherKeepToASharedLimit) {
  constexpr unsigned workers = 3;
  constexpr std::uint32_t burst = 200'000;
  const RuleLimits limits{{Meter(RateUnit::packets, {1000, burst, true})}};
  std::atomic<unsigned> taken = 0;
  std::vector<std::jthread> threads;
  threads.reserve(workers);
  for (unsigned id = 0; id < workers; ++id) {
    threads.emplace_back([&] {
      RuleBuckets own{};
      unsigned mine = 0;
      for (unsigned tries = 0; tries < burst; ++tries) mine += limits.take(own, 1, 100);
      taken += mine;
    });
  }
  threads.clear();
  EXPECT_GE(taken, burst);
  EXPECT_LT(taken, burst + workers);
}

}  // namespace
}  // namespace bobsled::testing
