// A `pci` port on the drivers that no emulator has, from its set-up to its recovery.
#include <gtest/gtest.h>

#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/dataplane/ports/eal.hpp"
#include "bobsled/dataplane/ports/port_map.hpp"
#include "dataplane/devices/stand_in_nic.hpp"

namespace bobsled::detail {
namespace {

using testing::StandInNic;

constexpr Mac other_mac{{2, 0, 0, 0, 0, 9}};
constexpr Mac solicited_node{{0x33, 0x33, 0xff, 0, 0, 1}};

constexpr Mac virtual_router(std::uint8_t id) { return {{0, 0, 0x5e, 0, 1, id}}; }

bool has(const std::string& text, std::string_view part) { return text.find(part) != std::string::npos; }

class NicTest : public ::testing::Test {
 protected:
  static void SetUpTestSuite() {
    const std::string cpu = std::to_string(allowed_cpus().back());
    ASSERT_TRUE(start_eal({"--no-huge", "-m", "1024", "--no-shconf", "--no-pci", "--no-telemetry",
                           "--log-level", "error", "--lcores", "(0-6)@" + cpu}));
  }

  /// Returns the refusal, or nothing. The port is port 0.
  std::string open(std::vector<PortConfig> sub_interfaces = {}) {
    ports_.reset();
    sub_interfaces.insert(sub_interfaces.begin(), port_);
    auto opened = PortMap::open({sub_interfaces});
    if (!opened) return opened.error().message;
    ports_.emplace(std::move(*opened));
    return "";
  }

  /// Takes one step of the port's upkeep, a minute after the last.
  void tend(bool is_settled = true) {
    now_ += std::chrono::minutes(1);
    ports_->tend(is_settled, now_, [&](const std::string& line) { log_ += line + '\n'; });
  }

  [[nodiscard]] DeviceKeeper& keeper() const { return *ports_->devices[0]; }

  [[nodiscard]] std::size_t polled_queues() const {
    std::size_t count = 0;
    for (const WorkerPlan& worker : ports_->workers) count += worker.rx_queues.size();
    return count;
  }

  /// Takes the port through a whole recovery, and checks each step.
  void expect_recovery(const StandInNic& nic) {
    const unsigned removals = nic.removals;
    tend();
    EXPECT_EQ(polled_queues(), 0);
    EXPECT_TRUE(ports_->workers[0].tx_queues[0].is_closed);
    EXPECT_FALSE(keeper().link_up());
    tend(false);
    EXPECT_TRUE(nic.is_started) << "a worker may still be in its queues";
    tend();
    EXPECT_EQ(nic.removals, removals + 1);
    tend();
    EXPECT_TRUE(keeper().link_up()) << log_;
    EXPECT_EQ(polled_queues(), port_.queues);
  }

  PortConfig port_{.name = "lan", .device = PciDevice{StandInNic::address}, .has_host = true};
  std::optional<PortMap> ports_;
  DeviceKeeper::Clock::time_point now_;
  std::string log_;
};

class EachDriver : public NicTest, public ::testing::WithParamInterface<const char*> {
 protected:
  StandInNic& nic_ = StandInNic::plug(GetParam());
};

INSTANTIATE_TEST_SUITE_P(Nics, EachDriver,
                         ::testing::Values("net_ixgbe", "net_ixgbe_vf", "net_i40e", "net_ice", "net_iavf",
                                           "mlx5_pci", "net_bnxt", "net_ena"));

TEST_P(EachDriver, ComesUpAndTakesJumboFramesOnManyQueues) {
  port_.mtu = 9000;
  port_.queues = 8;
  ASSERT_EQ(open(), "");
  tend();
  EXPECT_TRUE(keeper().link_up()) << log_;
  EXPECT_EQ(nic_.working_mtu(), 9000);
  EXPECT_EQ(nic_.configuration.rxmode.mq_mode, RTE_ETH_MQ_RX_RSS);
  EXPECT_EQ(polled_queues(), 8);
}

TEST_P(EachDriver, TakesTheMtuOfASmallDevice) {
  nic_.greatest_mtu = 1450;
  ASSERT_EQ(open(), "");
  EXPECT_EQ(ports_->ports[0].mtu, 1450);
  port_.mtu = 1500;
  EXPECT_PRED2(has, open(), "at most 1450");
}

TEST_P(EachDriver, IsReleasedAndNamesTheStepWhateverCallFails) {
  for (const char* name : {"dev_get_mtu", "dev_configure", "dev_set_mtu", "dev_adjust_nb_rx_tx_desc",
                           "rx_queue_setup", "tx_queue_setup", "dev_start", "macaddr_get"}) {
    nic_.failing_call = name;
    nic_.removals = 0;
    EXPECT_PRED2(has, open(), "the device failed to") << name;
    EXPECT_EQ(nic_.removals, 1) << name;
  }
}

TEST_P(EachDriver, ComesBackFromResetsWithItsBuffersAndItsLosses) {
  port_.queues = 2;
  ASSERT_EQ(open(), "");
  const std::size_t buffers = ports_->pools->in_use();
  for (std::uint64_t round = 1; round <= 3; ++round) {
    nic_.stats.imissed = 5;
    nic_.stats.oerrors = 1;
    nic_.stats.rx_nombuf = 64;
    EXPECT_EQ(keeper().losses().rx_missed, 5 * round);
    nic_.raise(RTE_ETH_EVENT_INTR_RESET);
    expect_recovery(nic_);
    EXPECT_EQ(ports_->pools->in_use(), buffers);
    EXPECT_EQ(keeper().losses().tx_errors, round);
  }
}

TEST_P(EachDriver, WaitsForADeviceThatVfioHasTakenBackAndFollowsItsNewMac) {
  ASSERT_EQ(open({{.name = "lan.10", .device = VlanDevice{0, 10}}}), "");
  StandInNic::request_removal("ffff:02:00.0");
  tend();
  EXPECT_EQ(log_, "");
  StandInNic::request_removal();
  nic_.is_present = false;
  for (int step = 0; step < 6; ++step) tend();
  EXPECT_EQ(nic_.removals, 1);
  EXPECT_EQ(std::ranges::count(log_, '\n'), 2) << "the fault, and once why it lasts: " << log_;
  EXPECT_PRED2(has, log_, "no PCI device");
  nic_.is_present = true;
  nic_.own_mac = other_mac;
  tend();
  EXPECT_TRUE(keeper().link_up());
  EXPECT_EQ(ports_->ports[0].mac, other_mac);
  EXPECT_EQ(ports_->ports[1].mac, other_mac);
}

TEST_P(EachDriver, ReceivesWhatItsPortsNeedBeforeAndAfterAReset) {
  if (nic_.driver == "net_ena") {
    EXPECT_PRED2(has, (port_.mac = other_mac, open()), "take the MAC 02:00:00:00:00:09");
    return;
  }
  ASSERT_EQ(open({{.name = "lan.10", .device = VlanDevice{0, 10}, .mac = other_mac}}), "");
  ASSERT_TRUE(keeper().join({virtual_router(1), solicited_node}));
  for (int round = 0; round < 2; ++round) {
    EXPECT_TRUE(nic_.receives(nic_.own_mac));
    EXPECT_TRUE(nic_.receives(other_mac, 10));
    EXPECT_TRUE(nic_.receives(virtual_router(1)));
    EXPECT_TRUE(nic_.receives(solicited_node, 10));
    nic_.raise(RTE_ETH_EVENT_INTR_RESET);
    expect_recovery(nic_);
  }
}

TEST_F(NicTest, AVirtualFunctionKeepsNeighbourDiscoveryWhenItHasNoRoomForEveryGroup) {
  std::vector groups(41, solicited_node);
  for (std::uint8_t last = 0; last < 40; ++last) groups[last] = {{1, 0, 0x5e, 0, 0, last}};
  for (const auto& [driver, room] : {std::pair("net_iavf", 16), {"net_ixgbe_vf", 64}}) {
    ports_.reset();
    StandInNic& nic = StandInNic::plug(driver);
    nic.group_room = room;
    ASSERT_EQ(open(), "");
    const auto joined = keeper().join(groups);
    ASSERT_FALSE(joined);
    EXPECT_PRED2(has, joined.error().message, "only " + std::to_string(nic.groups.size()) + " of the 41");
    EXPECT_TRUE(nic.receives(solicited_node));
  }
}

TEST_F(NicTest, AVirtualFunctionGivesUpTheUnicastMacsThatAreNoLongerListedButNotThoseOfItsPorts) {
  StandInNic& nic = StandInNic::plug("net_iavf");
  ASSERT_EQ(open({{.name = "lan.10", .device = VlanDevice{0, 10}, .mac = other_mac}}), "");
  ASSERT_TRUE(keeper().join({nic.own_mac, other_mac, virtual_router(1), virtual_router(2), solicited_node}));
  EXPECT_EQ(nic.macs, (std::set{other_mac, virtual_router(1), virtual_router(2)}));
  EXPECT_EQ(nic.groups, std::set{solicited_node});
  nic.failing_call = "dev_mac_addr_remove";
  ASSERT_TRUE(keeper().join({virtual_router(2)}));
  nic.failing_call = "";
  ASSERT_TRUE(keeper().join({}));
  EXPECT_EQ(nic.macs, std::set{other_mac});
}

TEST_F(NicTest, AFullUnicastFilterIsReportedAndKeepsTheMacsThatItHas) {
  StandInNic& nic = StandInNic::plug("net_ixgbe_vf");
  nic.mac_room = 1;
  ASSERT_EQ(open(), "");
  ASSERT_TRUE(keeper().join({virtual_router(3)}));
  const auto joined =
      keeper().join({virtual_router(1), virtual_router(2), virtual_router(3), solicited_node});
  ASSERT_FALSE(joined);
  EXPECT_PRED2(has, joined.error().message, "00:00:5e:00:01:01 and 1 more (its filter is full)");
  EXPECT_PRED2(has, joined.error().message, "trust on");
  EXPECT_TRUE(nic.receives(virtual_router(3)) && nic.receives(solicited_node));
  ASSERT_TRUE(keeper().join({virtual_router(1)}));
  EXPECT_TRUE(nic.receives(virtual_router(1)));
}

TEST_F(NicTest, APromiscuousDeviceIsGivenNoMacs) {
  StandInNic& nic = StandInNic::plug("net_i40e");
  ASSERT_EQ(open(), "");
  ASSERT_TRUE(keeper().join({virtual_router(1)}));
  EXPECT_TRUE(nic.macs.empty());
}

TEST_F(NicTest, AVirtualFunctionThatIsRefusedAFilterSaysHowToTrustIt) {
  for (const char* name : {"dev_default_mac_addr_set", "dev_mac_addr_add", "dev_vlan_filter"}) {
    StandInNic::plug("net_iavf").failing_call = name;
    port_.mac = Mac{{2, 0, 0, 0, 0, 8}};
    EXPECT_PRED2(has, open({{.name = "lan.10", .device = VlanDevice{0, 10}, .mac = other_mac}}), "trust on")
        << name;
  }
}

TEST_F(NicTest, ADeviceThatCannotChangeItsMacMayBeGivenItsOwn) {
  port_.mac = StandInNic::plug("net_ena").own_mac;
  EXPECT_EQ(open(), "");
}

TEST_F(NicTest, ADeviceThatIsRefusedPromiscuousModeIsGivenEachMac) {
  StandInNic& nic = StandInNic::plug("net_bnxt");
  nic.failing_call = "promiscuous_enable";
  ASSERT_EQ(open({{.name = "lan.10", .device = VlanDevice{0, 10}, .mac = other_mac}}), "");
  ASSERT_TRUE(keeper().join({solicited_node}));
  EXPECT_TRUE(nic.receives(other_mac, 10));
  EXPECT_TRUE(nic.receives(solicited_node));
}

TEST_F(NicTest, ATagThatAVirtualFunctionStripsIsPutBack) {
  StandInNic& nic = StandInNic::plug("net_iavf");
  ASSERT_EQ(open(), "");
  const std::vector<std::uint8_t> frame(60, 0xaa);
  for (int count = 0; count < 2; ++count) nic.arrivals.push_back(make_packet(ports_->workers[0].pool, frame));
  nic.arrivals[1]->ol_flags |= RTE_MBUF_F_RX_VLAN_STRIPPED;
  nic.arrivals[1]->vlan_tci = 0x123;
  std::array<rte_mbuf*, 2> packets{};
  ASSERT_EQ(ports_->workers[0].rx_queues.at(0).queue.receive(packets), 2);
  EXPECT_EQ(packets[0]->pkt_len, 60);
  EXPECT_EQ(std::vector(frame_of(packets[1]) + 11, frame_of(packets[1]) + 17),
            (std::vector<std::uint8_t>{0xaa, 0x81, 0, 1, 0x23, 0xaa}));
  free_packets(packets);
}

TEST_F(NicTest, EnasWatchdogIsRun) {
  StandInNic& nic = StandInNic::plug("net_ena");
  ASSERT_EQ(open(), "");
  nic.watchdog_is_due = true;
  expect_recovery(nic);
}

TEST_F(NicTest, Mlx5ReportsItsRemoval) {
  StandInNic& nic = StandInNic::plug("mlx5_pci");
  ASSERT_EQ(open(), "");
  nic.raise(RTE_ETH_EVENT_INTR_RMV);
  expect_recovery(nic);
}

TEST_F(NicTest, BnxtIsLeftAloneWhileItRecoversAndProbedAgainIfThatFails) {
  StandInNic& nic = StandInNic::plug("net_bnxt");
  ASSERT_EQ(open(), "");
  nic.stats.imissed = 7;
  EXPECT_EQ(keeper().losses().rx_missed, 7);
  nic.raise(RTE_ETH_EVENT_ERR_RECOVERING);
  for (int step = 0; step < 3; ++step) tend();
  EXPECT_FALSE(keeper().link_up());
  EXPECT_EQ(keeper().losses().rx_missed, 7);
  EXPECT_EQ(nic.calls_while_recovering, 0);
  nic.stats.imissed = 2;
  nic.raise(RTE_ETH_EVENT_RECOVERY_SUCCESS);
  tend();
  EXPECT_TRUE(keeper().link_up());
  EXPECT_EQ(keeper().losses().rx_missed, 9);
  EXPECT_EQ(nic.removals, 0);
  nic.raise(RTE_ETH_EVENT_ERR_RECOVERING);
  nic.raise(RTE_ETH_EVENT_RECOVERY_FAILED);
  expect_recovery(nic);
}

TEST_F(NicTest, TheLastCountsStandWhileTheyCannotBeRead) {
  StandInNic& nic = StandInNic::plug("net_i40e");
  ASSERT_EQ(open(), "");
  nic.stats.ierrors = 3;
  for (const char* failing : {"", "stats_get", ""}) {
    nic.failing_call = failing;
    EXPECT_EQ(keeper().losses().rx_errors, 3);
  }
}

TEST_F(NicTest, TheLinkIsReadOnceHoweverManySubInterfacesAsk) {
  StandInNic& nic = StandInNic::plug("net_ice");
  std::vector<PortConfig> vlans;
  for (std::uint16_t id = 1; id <= 50; ++id) vlans.push_back({std::to_string(id), VlanDevice{0, id}});
  ASSERT_EQ(open(vlans), "");
  const unsigned before = nic.link_queries;
  tend();
  for (const L2Port& port : ports_->l2_ports) EXPECT_TRUE(ports_->devices[port.parent]->link_up());
  EXPECT_EQ(nic.link_queries, before + 1);
}

TEST_F(NicTest, QueuesSuitTheDriver) {
  for (const auto& [driver, tx] :
       {std::pair("net_i40e", 6), {"net_iavf", 2}, {"net_virtio", 2}, {"net_e1000_em", 1}}) {
    ports_.reset();
    StandInNic& nic = StandInNic::plug(driver);
    port_.queues = 2;
    ASSERT_EQ(open(), "");
    EXPECT_EQ(nic.tx_queues, tx) << driver;
  }
  ports_.reset();
  StandInNic::plug("net_bnxt").rings = 4;
  EXPECT_EQ(open(), "");
  ports_.reset();
  StandInNic::plug("net_ixgbe_vf");
  port_.queues = 3;
  EXPECT_PRED2(has, open(), "power of two");
}

}  // namespace
}  // namespace bobsled::detail
