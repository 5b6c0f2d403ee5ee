// Real workers on net_ring ports, whose other ends the tests hold.
#include <rte_eth_ring.h>
#include <rte_mbuf.h>

#include <atomic>
#include <thread>

#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/dataplane/packet/burst.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/dataplane/punt_path.hpp"
#include "bobsled/dataplane/stages/ingress_filter.hpp"
#include "bobsled/rcu/qsbr.hpp"
#include "dataplane/frames.hpp"
#include "support/test_rib.hpp"

namespace bobsled {
namespace {

using namespace bobsled::testing;

constexpr PortId lan = 0;
constexpr PortId wan = 1;

[[nodiscard]] bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return true;
}

/// Holds its worker in the middle of a burst, before the filter.
struct Stall final : IngressFilter {
  struct Flags {
    std::atomic<bool> asked = false;
    std::atomic<bool> reached = false;
  };
  Stall(Flags& shared, Rib& rib)
      : flags(shared), filter(make_ingress_filter(rib.fib(), rib.filter(), rib.add_worker_rule_states())) {}

  void run(Burst& burst, std::span<const ReversePath> checks) override {
    while (flags.asked) {
      flags.reached = true;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    filter->run(burst, checks);
  }

  Flags& flags;
  std::unique_ptr<IngressFilter> filter;
};

class Workers : public ::testing::Test {
 protected:
  /// The test's end of a port's rings. `give` writes to `in`, and `sent` reads from `out`.
  struct Wire {
    rte_ring* in;
    rte_ring* out;
  };

  void SetUp() override {
    // Each of the two workers has the only queue of one port, so that every forwarded packet is handed over.
    const unsigned cpu = detail::allowed_cpus().back();
    DataplaneConfig config{.worker_cores = {cpu, cpu}};
    ASSERT_TRUE(Dataplane::open(config)) << "starts the EAL";
    for (const std::string name : {"lan", "wan"}) {
      const auto ring = [&](const char* side) {
        return rte_ring_create((name + side).c_str(), 1024, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ);
      };
      Wire& wire = wires_.emplace_back(Wire{ring("-in"), ring("-out")});
      rte_eth_from_rings(name.c_str(), &wire.in, 1, &wire.out, 1, 0);
      config.ports.push_back({.name = name, .device = VirtualDevice{"net_ring_" + name}, .has_host = true});
    }
    dataplane_ = Dataplane::open(config).value();
    rte_mempool_walk([](rte_mempool* pool, void* found) { *static_cast<rte_mempool**>(found) = pool; },
                     static_cast<void*>(&pool_));
    rib_.add_neighbours();
    rib_.run("route add 198.51.100.0/24 via 203.0.113.4");
    dataplane_->start(rib_->fib(), qsbr_,
                      [this](unsigned) { return std::make_unique<Stall>(stall_, *rib_.rib); });
  }

  /// Every test ends with its packets accounted for, and its buffers back.
  void TearDown() override {
    stall_.asked = false;
    if (!dataplane_) return;
    held_.clear();
    dataplane_->stop();
    for (const PortId port : {lan, wan}) sent(port);
    const Counters counters = dataplane_->counters();
    EXPECT_EQ(counters.total.rx, counters.total.tx + counters.total.to_host + counters.total.dropped());
    EXPECT_EQ(counters.buffers_in_use, 0);
    dataplane_.reset();
    for (const Wire& wire : wires_) {
      rte_ring_free(wire.in);
      rte_ring_free(wire.out);
    }
  }

  void give(PortId port, rte_mbuf* packet) {
    ASSERT_TRUE(eventually([&] { return rte_ring_enqueue(wires_[port].in, packet) == 0; }));
  }
  void give(PortId port, const Frame& frame, std::size_t times = 1) {
    while (times-- != 0) give(port, detail::make_packet(pool_, frame));
  }

  /// Returns all the frames that the port has sent so far.
  const std::vector<Frame>& sent(PortId port) {
    Frame scratch(detail::max_frame);
    for (void* item = nullptr; rte_ring_dequeue(wires_[port].out, &item) == 0;) {
      const wire::Bytes bytes = detail::bytes_of(static_cast<rte_mbuf*>(item), scratch);
      sent_[port].emplace_back(bytes.begin(), bytes.end());
      detail::free_packet(static_cast<rte_mbuf*>(item));
    }
    return sent_[port];
  }
  [[nodiscard]] bool sends(PortId port, std::size_t count) {
    return eventually([&] { return sent(port).size() >= count; }) && sent(port).size() == count;
  }

  [[nodiscard]] PacketCounters total() const { return dataplane_->counters().total; }
  [[nodiscard]] bool drops(Verdict reason, std::uint64_t count) const {
    return eventually([&] { return total().dropped(reason) == count; });
  }

  void serve_host() {
    dataplane_->punt_path().receive({[this](PortId, PuntPath::Frame frame) {
                                       return !to_host_.emplace_back(frame.begin(), frame.end()).empty();
                                     },
                                     [this](const OnLinkHost& neighbour, HeldPacket packet) {
                                       held_.emplace_back(neighbour, std::move(packet));
                                     }});
  }
  [[nodiscard]] bool holds(std::size_t count) {
    return eventually([&] { return serve_host(), held_.size() == count; });
  }

  Qsbr qsbr_{2};
  TestRib rib_{{.table = {.quiescence = &qsbr_}}};
  Stall::Flags stall_;
  std::vector<Wire> wires_;
  std::unique_ptr<Dataplane> dataplane_;
  rte_mempool* pool_ = nullptr;
  std::array<std::vector<Frame>, 2> sent_;
  std::vector<Frame> to_host_;
  std::vector<std::pair<OnLinkHost, HeldPacket>> held_;
};

TEST_F(Workers, AChainWithItsHeadersInPiecesIsForwardedWhole) {
  const Frame frame = frame_with({.payload = 1400});
  rte_mbuf* chain = detail::make_packet(pool_, wire::Bytes(frame).first(5));
  for (std::size_t at = 5; at < frame.size(); at += 23) {
    rte_pktmbuf_chain(
        chain, detail::make_packet(
                   pool_, wire::Bytes(frame).subspan(at, std::min<std::size_t>(23, frame.size() - at))));
  }
  give(lan, chain);
  give(lan, frame);
  ASSERT_TRUE(sends(wan, 2));
  EXPECT_EQ(sent(wan)[0], sent(wan)[1]);
}

TEST_F(Workers, AFullTransmitQueueIsCountedAndRecovers) {
  constexpr std::size_t room = 1023;
  // The packets are given in steps, so that the queue between the workers never fills.
  for (std::size_t given = 100; given <= 1500; given += 100) {
    give(lan, frame_with({}), 100);
    ASSERT_TRUE(eventually([&] { return total().tx + total().dropped() == given; }));
  }
  EXPECT_EQ(total().dropped(Verdict::tx_full), 1500 - room);
  give(wan, frame_with({"192.0.2.2", "198.51.100.7"}));
  EXPECT_TRUE(sends(lan, 1));
  EXPECT_TRUE(sends(wan, room));
  give(lan, frame_with({}));
  EXPECT_TRUE(sends(wan, room + 1));
}

TEST_F(Workers, AnEmptyPoolIsCountedAndRecovers) {
  const Frame big = frame_with({.payload = 3000});
  rte_mbuf* to_fragment = detail::make_packet(pool_, big);
  rte_mbuf* to_answer = detail::make_packet(pool_, frame_with({"10.0.0.1"}));
  rte_mbuf* to_forward = detail::make_packet(pool_, frame_with({}));
  std::vector<rte_mbuf*> hoard;
  while (rte_mbuf* packet = rte_pktmbuf_alloc(pool_)) hoard.push_back(packet);
  give(lan, to_answer);
  give(lan, to_fragment);
  give(lan, to_forward);
  EXPECT_TRUE(sends(wan, 1));
  EXPECT_EQ(total().dropped(Verdict::no_buffer), 1);
  EXPECT_EQ(total().own_dropped, 1);

  detail::free_packets(hoard);
  give(lan, big);
  EXPECT_TRUE(sends(wan, 4));
}

TEST_F(Workers, AStalledWorkerHoldsUpReclamationAndLosesNoRoute) {
  stall_.asked = true;
  give(lan, frame_with({"16.0.0.1"}));
  ASSERT_TRUE(eventually([&] { return stall_.reached.load(); }));
  for (unsigned n = 0; n < 2000; ++n)
    ASSERT_EQ(rib_.run("route add " + nth_prefix(n) + " via 203.0.113.4"), "added");
  rib_->reclaim();
  EXPECT_GT(rib_->stats().tables.backlog, 0);

  stall_.asked = false;
  EXPECT_TRUE(sends(wan, 1));
  EXPECT_TRUE(eventually([&] { return rib_->reclaim(), rib_->stats().tables.backlog == 0; }));
}

TEST_F(Workers, AFloodToTheHostStarvesNeitherArpNorBgp) {
  const Frame bgp = frame_with({"192.0.2.1", "192.0.2.2", wire::protocol::tcp, 179});
  give(lan, frame_with({"192.0.2.1"}), 3000);
  give(lan, frame_with({"192.0.2.1", "198.51.100.9", wire::protocol::tcp, 179}), 3000);
  give(lan, arp_frame());
  give(lan, bgp);
  ASSERT_TRUE(eventually([&] { return total().rx == 6002; }));
  EXPECT_GT(total().dropped(Verdict::host_limit), 3000);
  EXPECT_TRUE(eventually([&] {
    return serve_host(),
           std::ranges::count(to_host_, arp_frame()) == 1 && std::ranges::count(to_host_, bgp) == 1;
  }));
}

TEST_F(Workers, TheHostsFramesLeaveAsTheyAre) {
  dataplane_->punt_path().send(wan, arp_frame());
  ASSERT_TRUE(sends(wan, 1));
  EXPECT_EQ(sent(wan)[0], arp_frame());
}

TEST_F(Workers, AHeldPacketIsRoutedAfresh) {
  rib_.run("route replace 198.51.100.0/24 via 203.0.113.9");
  give(lan, frame_with({}), 2);
  ASSERT_TRUE(holds(2));
  EXPECT_EQ(held_[0].first, (OnLinkHost{parse_address("203.0.113.9").value(), wan}));

  dataplane_->punt_path().resend(std::move(held_[0].second));
  EXPECT_TRUE(drops(Verdict::no_neighbour, 1));
  rib_.run("route replace 198.51.100.0/24 via 192.0.2.3");
  dataplane_->punt_path().resend(std::move(held_[1].second));
  ASSERT_TRUE(sends(lan, 1));
  EXPECT_EQ(sent(lan)[0][5], 3);
  EXPECT_EQ(sent(lan)[0][wire::ethernet::size + wire::Ip<Ipv4>::ttl_at], 63);
}

TEST_F(Workers, AHeldPacketKeepsItsRedirectionAndIsCountedOnce) {
  rib_.run("rule add redirect via 192.0.2.9");
  give(lan, frame_with({}));
  ASSERT_TRUE(holds(1));
  EXPECT_EQ(to_string(held_[0].first.address), "192.0.2.9");
  rib_.run("neigh add 192.0.2.9 lladdr 02:00:00:00:00:09");
  dataplane_->punt_path().resend(std::move(held_[0].second));
  ASSERT_TRUE(sends(lan, 1));
  EXPECT_EQ(sent(lan)[0][5], 9);
  EXPECT_EQ(rib_->rule_counts(rib_->rules().at(0)).packets, 1);
}

TEST_F(Workers, AFailedResolutionIsAnswered) {
  give(lan, frame_with({"203.0.113.9"}));
  ASSERT_TRUE(holds(1));
  EXPECT_EQ(to_string(held_[0].first.address), "203.0.113.9");
  dataplane_->punt_path().give_up(std::move(held_[0].second));
  ASSERT_TRUE(sends(lan, 1));
  constexpr std::uint16_t host_unreachable = 0x0301;
  EXPECT_EQ(wire::read16(&sent(lan)[0][wire::ethernet::size + wire::Ip<Ipv4>::size]), host_unreachable);
}

TEST_F(Workers, NeighboursInUseAreMarked) {
  give(lan, frame_with({}));
  give(lan, frame_with({"192.0.2.3"}));
  ASSERT_TRUE(sends(wan, 1) && sends(lan, 1));
  std::vector<OnLinkHost> used = rib_->take_used_neighbours(dataplane_->used_neighbours());
  std::ranges::sort(used);
  EXPECT_EQ(used, (std::vector<OnLinkHost>{{parse_address("192.0.2.3").value(), lan},
                                           {parse_address("203.0.113.4").value(), wan}}));
}

}  // namespace
}  // namespace bobsled
