// A bond's queues, on members whose frames the tests hold.
#include <gtest/gtest.h>
#include <rte_mbuf.h>

#include <thread>

#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/dataplane/devices/bond_queues.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/dataplane/ports/port_map.hpp"
#include "dataplane/frames.hpp"

namespace bobsled::detail {
namespace {

using bobsled::testing::Frame;

/// The device of a member. It takes frames for as long as it has room.
struct HeldQueue final : SoftQueue {
  std::size_t receive(std::span<rte_mbuf*> packets) override {
    std::ranges::copy(arriving, packets.begin());
    return std::exchange(arriving, {}).size();
  }
  std::size_t transmit(std::span<rte_mbuf*> packets) override {
    packets = packets.first(std::min(room, packets.size()));
    room -= packets.size();
    for (const rte_mbuf* packet : packets)
      sent.emplace_back(frame_of(packet), frame_of(packet) + packet->data_len);
    free_packets(packets);
    return packets.size();
  }

  std::vector<rte_mbuf*> arriving;
  std::vector<Frame> sent;
  std::size_t room = SIZE_MAX;
  PortCounters counters;
};

class BondQueues : public ::testing::Test {
 protected:
  static DataplaneConfig two_workers() {
    const unsigned cpu = allowed_cpus().back();
    return {.worker_cores = {cpu, cpu}};
  }

  void SetUp() override {
    ASSERT_TRUE(Dataplane::open(two_workers())) << "starts the EAL";
    pool_ = rte_pktmbuf_pool_create("bond-test", 255, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    for (PortId port = 0; port < static_cast<PortId>(devices_.size()); ++port) {
      members_.push_back({port,
                          std::make_shared<BondMember>(),
                          {.soft = &devices_[port]},
                          &devices_[port].counters,
                          {},
                          pool_});
      members_.back().member->distributes = true;
    }
  }

  void TearDown() override {
    EXPECT_EQ(rte_mempool_in_use_count(pool_), 0);
    rte_mempool_free(pool_);
  }

  static slow::Frame lacpdu() {
    slow::Frame frame{};
    wire::write16(&frame[wire::ethernet::type_at], slow::ethertype);
    frame[slow::subtype_at] = slow::lacp;
    return frame;
  }

  std::array<HeldQueue, 2> devices_;
  std::vector<MemberQueue> members_;
  rte_mempool* pool_ = nullptr;
};

TEST_F(BondQueues, AFullMemberHandsItsFramesBackInOrderAndHoldsUpNoOther) {
  BondSender sender(members_, false, {});
  std::vector<rte_mbuf*> packets;
  const auto fill = [&] {
    packets.clear();
    for (std::uint16_t flow = 0; flow < 100; ++flow)
      packets.push_back(make_packet(pool_, bobsled::testing::frame_with({.first_word = flow})));
  };
  fill();
  ASSERT_EQ(sender.transmit(packets), 100);
  const std::array expected{std::exchange(devices_[0].sent, {}), std::exchange(devices_[1].sent, {})};
  ASSERT_GT(std::min(expected[0].size(), expected[1].size()), 30);

  fill();
  devices_[0].room = 3;
  const std::size_t taken = sender.transmit(packets);
  EXPECT_EQ(taken, 3 + expected[1].size());
  devices_[0].room = SIZE_MAX;
  EXPECT_EQ(sender.transmit(std::span(packets).subspan(taken)), 100 - taken);
  for (const std::size_t member : {0, 1}) {
    EXPECT_EQ(devices_[member].sent, expected[member]);
    EXPECT_EQ(devices_[member].counters.tx, 2 * expected[member].size());
  }
}

TEST_F(BondQueues, AnLacpduGetsTheFirstRoomOnAFullMember) {
  BondSender sender({members_[0]}, true, {});
  members_[0].member->to_send.put(lacpdu());
  rte_mbuf* packet = make_packet(pool_, bobsled::testing::frame_with({}));
  for (const std::size_t room : {0, 1}) {
    devices_[0].room = room;
    EXPECT_EQ(sender.transmit({&packet, 1}), 0);
  }
  free_packet(packet);
  ASSERT_EQ(devices_[0].sent.size(), 1);
  EXPECT_TRUE(std::ranges::equal(devices_[0].sent[0], lacpdu()));
}

TEST_F(BondQueues, AMemberThatIsNotCollectingCountsItsDropsAndStillHearsLacp) {
  MemberReceiver receiver(members_[0], BondMode::lacp);
  const slow::Frame whole = lacpdu();
  devices_[0].arriving = {make_packet(pool_, bobsled::testing::frame_with({})), make_packet(pool_, whole),
                          make_packet(pool_, std::span(whole).first(60))};
  std::array<rte_mbuf*, 8> packets{};
  EXPECT_EQ(receiver.receive(packets), 0);
  EXPECT_EQ(devices_[0].counters.rx, 3);
  EXPECT_EQ(devices_[0].counters.drops, 2);
  EXPECT_TRUE(members_[0].member->heard.front().is_full());
}

// Each ring hands back what it is sent, so the bond is its own partner. The test stands in for the workers.
TEST_F(BondQueues, DetailsHaveEachMembersStateAndPartner) {
  constexpr Mac mac{{2, 0, 0, 0, 0, 7}};
  DataplaneConfig config = two_workers();
  config.ports = {{.name = "a", .device = VirtualDevice{"net_ring_a"}},
                  {.name = "b", .device = VirtualDevice{"net_null_b,no-rx=1"}},
                  {.name = "up", .device = BondDevice{{0, 1}}, .mac = mac}};
  PortMap map = PortMap::open(config).value();
  const auto deadline = DeviceKeeper::Clock::now() + std::chrono::seconds(60);
  while (!map.devices[2]->link_up()) {
    ASSERT_LT(DeviceKeeper::Clock::now(), deadline);
    map.tend(true, DeviceKeeper::Clock::now(), [](const std::string&) {});
    std::array<rte_mbuf*, 8> packets{};
    for (const WorkerPlan& worker : map.workers) {
      for (const RxQueue& queue : worker.rx_queues) ASSERT_EQ(queue.queue.receive(packets), 0);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  const auto members = map.devices[2]->device().read_details().members;
  ASSERT_EQ(members.size(), 2);
  EXPECT_TRUE(members[0].has_link && members[0].is_collecting && members[0].is_distributing);
  EXPECT_EQ(members[0].partner.value_or(LacpPartner()).system, mac);
  EXPECT_GT(members[0].frames.rx, 0);
  EXPECT_TRUE(members[1].has_link);
  EXPECT_FALSE(members[1].is_collecting || members[1].is_distributing || members[1].partner);
  EXPECT_GT(map.member_traffic(1).tx, 0);
}

}  // namespace
}  // namespace bobsled::detail
