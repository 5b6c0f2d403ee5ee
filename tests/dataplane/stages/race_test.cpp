// Packets go through the real stages while the next hops of their routes come and go.
#include "support/race.hpp"

#include <fmt/core.h>

#include "bobsled/dataplane/stages/lookup.hpp"
#include "bobsled/dataplane/stages/reverse_path.hpp"
#include "bobsled/dataplane/stages/rewrite.hpp"
#include "dataplane/frames.hpp"
#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

/// The last byte of the MAC that a packet left for, or 0 if it was dropped.
using Exit = std::uint8_t;
using Step = std::function<bool(Rib&)>;

Step command(std::string_view line, Origin origin = Origin::fed) {
  return [change = change_of(line), origin](Rib& rib) { return rib.apply(change, origin).has_value(); };
}

Step port_becomes(PortId id, PortState state, bool up = true) {
  state.up = up;
  return [id, state = std::move(state)](Rib& rib) { return rib.set_port(id, state).has_value(); };
}

class HopRaces : public ::testing::Test {
 protected:
  /// Gives each packet of the burst a flow and a group of its own. The packets come from their own
  /// destinations, so the reverse-path check reads the groups too.
  void route_through(std::string_view one, std::string_view other) {
    for (unsigned n = 0; n < burst_size; ++n) {
      const std::string host = n % 2 == 0 ? fmt::format("10.0.{}.1", n) : fmt::format("2001:db8:9:{}::1", n);
      const std::string route = fmt::format("route add {} nexthop {} weight {} nexthop {} weight {}", host,
                                            one, 100 + n, other, 200 - n);
      ASSERT_EQ(rib_.run(route), "added");
      frames_.push_back(frame_with({.to = host, .from = host, .first_word = static_cast<std::uint16_t>(n)}));
    }
  }

  /// Runs the cycle once to learn the right exits, which must hold no drop, and then races it.
  void expect_no_drop(const std::vector<Step>& cycle, bool also_on_threads = true) {
    std::vector<Exit> answers(cycle.size() * burst_size);
    for (std::size_t step = 0; step < cycle.size(); ++step) {
      forward(&answers[step * burst_size]);
      ASSERT_TRUE(cycle[step](*rib_.rib));
    }
    ASSERT_EQ(std::ranges::count(answers, 0), 0);
    ASSERT_LT(std::ranges::count(answers, answers[0]), std::ssize(answers)) << "no packet changes its way";

    const auto run = [&](std::size_t (Race<Exit>::*how)(Qsbr&)) {
      Race<Exit> race;
      std::size_t next = 0;
      race.answers = answers;
      race.interruptions = 3000;
      race.lookup = [this](Exit* exits) { forward(exits); };
      race.update = [&](std::size_t step) {
        rib_->reclaim();
        next = step + 1;
        return cycle[step](*rib_.rib);
      };
      const std::size_t wrong = (race.*how)(qsbr_);
      for (; next < cycle.size(); ++next) EXPECT_TRUE(cycle[next](*rib_.rib));
      return wrong;
    };
    if (also_on_threads) {
      EXPECT_EQ(run(&Race<Exit>::on_threads), 0U);
    }
#ifndef __SANITIZE_THREAD__
    EXPECT_EQ(run(&Race<Exit>::from_signals), 0U);
#endif
  }

  const PortState lan_ = port_with("lan", {"192.0.2.1/24"});
  const PortState wan_ = port_with("wan", {"203.0.113.1/24"});
  Qsbr qsbr_{2};
  // ThreadSanitizer cannot see vector gathers.
  TestRib rib_{{.table = {.quiescence = &qsbr_, .simd = Simd::portable}}};
  std::vector<Frame> frames_;
  std::vector<ReversePath> checks_{ReversePath::loose, ReversePath::loose};

 private:
  /// This does not allocate, because a signal's updates may interrupt it.
  void forward(Exit* exits) {
    const Fib& fib = rib_->fib();
    PerPacket<std::array<std::uint8_t, 128>> copies;
    Burst burst{.count = burst_size};
    for (std::size_t index = 0; index < burst_size; ++index) {
      std::ranges::copy(frames_[index % frames_.size()], copies[index].begin());
      std::uint8_t* header = &copies[index][wire::ethernet::size];
      const auto admit = [&](auto& lanes) { lanes.set(lanes.count++, header, index); };
      header[0] >> 4 == 4 ? admit(burst.ipv4) : admit(burst.ipv6);
      burst.verdicts[index] = Verdict::forward;
    }
    detail::check_reverse_paths<Ipv4>(burst, fib, checks_);
    detail::check_reverse_paths<Ipv6>(burst, fib, checks_);
    detail::look_up(burst, fib);
    detail::rewrite(burst, fib, l2_ports_, marks_);
    for (std::size_t index = 0; index < burst_size; ++index)
      exits[index] = burst.verdicts[index] == Verdict::forward ? copies[index][5] : 0;
  }

  const detail::L2Ports l2_ports_{{0}, {1}};
  UsedNeighbours marks_;
};

TEST_F(HopRaces, OneMembersNeighbourFlaps) {
  rib_.add_neighbours();
  route_through("via 192.0.2.2", "via 192.0.2.3");
  expect_no_drop({command("neigh del 192.0.2.3"), command("neigh add 192.0.2.3 lladdr 02:00:00:00:00:03"),
                  command("neigh replace 192.0.2.3 lladdr 02:00:00:00:00:09"), command("neigh del 192.0.2.3"),
                  command("neigh add 192.0.2.3 lladdr 02:00:00:00:00:03")});
}

TEST_F(HopRaces, TheKernelsNeighboursFailInTurn) {
  const Step two = command("neigh replace 192.0.2.2 lladdr 02:00:00:00:00:02", Origin::kernel);
  const Step three = command("neigh replace 192.0.2.3 lladdr 02:00:00:00:00:03", Origin::kernel);
  ASSERT_TRUE(two(*rib_.rib));
  route_through("via 192.0.2.2", "via 192.0.2.3");
  expect_no_drop({three, command("neigh del 192.0.2.2", Origin::kernel), two,
                  command("neigh del 192.0.2.3", Origin::kernel)});
}

TEST_F(HopRaces, ThePortsGoDownInTurn) {
  rib_.add_neighbours();
  route_through("via 192.0.2.2", "via 203.0.113.4");
  checks_[0] = ReversePath::strict;
  expect_no_drop({port_becomes(0, lan_, false), port_becomes(0, lan_), port_becomes(1, wan_, false),
                  port_becomes(1, wan_)});
}

TEST_F(HopRaces, AMembersSubnetIsRemoved) {
  rib_.add_neighbours();
  route_through("via 192.0.2.2", "via 203.0.113.4");
  expect_no_drop({port_becomes(1, port_with("wan", {})), port_becomes(1, wan_)});
}

TEST_F(HopRaces, OneChangeTakesAMemberAndBringsTheOther) {
  rib_.add_neighbours();
  rib_.run("neigh add 198.51.100.5 lladdr 02:00:00:00:00:05 dev wan");
  route_through("via 198.51.100.5", "via 203.0.113.4");
  expect_no_drop({port_becomes(1, port_with("wan", {"198.51.100.1/24"})), port_becomes(1, wan_)});
}

// A packet gets one second look, so it is safe from one stall of its reader. A thread can stall twice.
TEST_F(HopRaces, ARouteLeavesItsGatewayBeforeTheGatewayGoes) {
  rib_.add_neighbours();
  rib_.run("route add default via 192.0.2.2");
  frames_.push_back(frame_with({.to = "10.0.0.1"}));
  frames_.push_back(frame_with({.to = "203.0.113.4"}));
  expect_no_drop({command("route replace default nexthop via 192.0.2.2 nexthop via 192.0.2.3"),
                  command("neigh del 192.0.2.2"), command("neigh add 192.0.2.2 lladdr 02:00:00:00:00:02"),
                  command("route replace default via 192.0.2.2")},
                 false);
}

TEST_F(HopRaces, TheDefaultRouteStandsInForASubnetWhoseLinkFlaps) {
  rib_.add_neighbours();
  rib_.run("route add default via 192.0.2.2");
  frames_.push_back(frame_with({.to = "203.0.113.4"}));
  expect_no_drop({port_becomes(1, wan_, false), port_becomes(1, wan_)});
}

}  // namespace
}  // namespace bobsled::testing
