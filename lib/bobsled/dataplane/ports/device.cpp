#include "bobsled/dataplane/ports/device.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_ethdev.h>

#include <algorithm>

#include "bobsled/dataplane/packet/headers.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// Turns DPDK's result, which is -errno on failure, into an error that names the step.
Result<> checked(int result, std::string_view step) {
  if (result >= 0) return {};
  return fail_with_errno(fmt::format("the device failed to {}", step), -result);
}

/// Returns a name that none of the user's devices has.
std::string fresh_name(std::string_view driver) {
  static unsigned made = 0;
  return fmt::format("{}_bobsled{}", driver, made++);
}

std::optional<std::uint16_t> find_ethdev(const std::string& arguments) {
  const std::string name = arguments.substr(0, arguments.find(','));
  std::uint16_t ethdev = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &ethdev) == 0) return ethdev;
  // A PCI address has more than one spelling, and some drivers name their ports after their own taste.
  rte_dev_iterator iterator{};
  if (rte_eth_iterator_init(&iterator, name.c_str()) != 0) return std::nullopt;
  ethdev = rte_eth_iterator_next(&iterator);
  if (ethdev == RTE_MAX_ETHPORTS) return std::nullopt;
  rte_eth_iterator_cleanup(&iterator);
  return ethdev;
}

struct QueueCounts {
  std::uint16_t rx;
  std::uint16_t tx;
};

/// A NIC gets a transmit queue for each worker. Virtual devices tie theirs to the receive queues.
Result<QueueCounts> count_queues(const Device::Request& request, const rte_eth_dev_info& info) {
  const PortConfig& port = request.port;
  const std::size_t rx = std::holds_alternative<XdpDevice>(port.device)
                             ? 1
                             : std::max<std::size_t>(port.queues, request.files.inputs.size());
  if (rx > info.max_rx_queues) {
    return fail(fmt::format("{} queues are asked for, and the device has {}", rx, info.max_rx_queues));
  }
  const std::size_t tx = std::holds_alternative<PciDevice>(port.device) ? request.workers : rx;
  return QueueCounts{static_cast<std::uint16_t>(rx),
                     static_cast<std::uint16_t>(std::min<std::size_t>(tx, info.max_tx_queues))};
}

/// Asks only for what the device offers.
rte_eth_conf configuration_for(const rte_eth_dev_info& info, QueueCounts queues, bool chains) {
  rte_eth_conf configuration{};
  const std::uint64_t hashes =
      info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
  if (queues.rx > 1 && hashes != 0) {
    configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    configuration.rx_adv_conf.rss_conf.rss_hf = hashes;
  }
  if (chains) {
    configuration.rxmode.offloads = info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
    configuration.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
  }
  return configuration;
}

Result<> set_up_queues(std::uint16_t ethdev, QueueCounts queues, const Device::Traits& traits) {
  std::uint16_t rx_descriptors = queue_descriptors;
  std::uint16_t tx_descriptors = queue_descriptors;
  int result = rte_eth_dev_adjust_nb_rx_tx_desc(ethdev, &rx_descriptors, &tx_descriptors);
  const int node = rte_eth_dev_socket_id(ethdev);
  for (std::uint16_t index = 0; index < queues.rx && result >= 0; ++index) {
    result = rte_eth_rx_queue_setup(ethdev, index, rx_descriptors, node, nullptr, traits.pool);
  }
  for (std::uint16_t index = 0; index < queues.tx && result >= 0; ++index) {
    result = rte_eth_tx_queue_setup(ethdev, index, tx_descriptors, node, nullptr);
  }
  return checked(result, "set up its queues");
}

/// Sets the device's MAC filters. A device may support none of these calls, and workers check destination
/// MACs themselves.
void open_filters(std::uint16_t ethdev, const Device::Request& request) {
  if (request.port.mac && std::holds_alternative<PciDevice>(request.port.device)) {
    auto address = std::bit_cast<rte_ether_addr>(*request.port.mac);
    rte_eth_dev_default_mac_addr_set(ethdev, &address);
  }
  if (request.promiscuous) {
    rte_eth_promiscuous_enable(ethdev);
    rte_eth_allmulticast_enable(ethdev);
  }
}

}  // namespace

std::size_t EthdevQueue::receive(std::span<rte_mbuf*> packets) const {
  return rte_eth_rx_burst(ethdev, index, packets.data(), packets.size());
}

std::size_t EthdevQueue::transmit(std::span<rte_mbuf*> packets) const {
  if (output != nullptr) return output->write(packets);
  return rte_eth_tx_burst(ethdev, index, packets.data(), packets.size());
}

/// The input is passed by descriptor, since a path may hold commas and other characters that DPDK would
/// parse.
Result<std::string> Device::pcap_arguments(const PcapDevice& pcap) {
  if (pcap.rx.empty() && pcap.tx.empty()) return fresh_name("net_null") + ",no-rx=1";
  // net_pcap does not start without a file, even if it has nothing to read or write.
  if (pcap.rx.empty() || pcap.read) return fresh_name("net_pcap") + ",tx_pcap=/dev/null";
  input_ = Descriptor(::open(pcap.rx.c_str(), O_RDONLY | O_CLOEXEC));
  if (!input_) return fail_with_errno(pcap.rx);
  return fmt::format("{},rx_pcap=/proc/self/fd/{}{}", fresh_name("net_pcap"), input_.get(),
                     pcap.loop ? ",infinite_rx=1" : "");
}

Result<> Device::open_output(const PcapDevice& pcap) {
  return CaptureOutput::open(pcap.tx).map([this](std::unique_ptr<CaptureOutput> output) {
    output_ = std::move(output);
    traits_.tx.front().output = output_.get();
  });
}

Result<> Device::start_feed(const PcapDevice& pcap) {
  return CaptureFeed::open(pcap.read, pcap.loop).map([this](std::unique_ptr<CaptureFeed> feed) {
    feed_ = std::move(feed);
    traits_.feed = feed_.get();
  });
}

Result<> Device::set_up(std::uint16_t ethdev, const Request& request, Pools& pools) {
  const PortConfig& port = request.port;
  // Buffers on small pages have no addresses that a NIC can use.
  if (std::holds_alternative<PciDevice>(port.device) && rte_eal_has_hugepages() == 0) {
    return fail("a pci port needs huge pages, and too few are free (dpdk-hugepages.py --setup 2G)");
  }
  rte_eth_dev_info info{};
  if (auto done = checked(rte_eth_dev_info_get(ethdev, &info), "describe itself"); !done) return done;
  const auto queues = count_queues(request, info);
  if (!queues) return fail(queues.error());

  traits_.driver = info.driver_name;
  const bool is_file = !request.files.inputs.empty() || !request.files.outputs.empty();
  traits_.point_to_point = is_file || traits_.driver == "net_null" || traits_.driver == "net_ring" ||
                           traits_.driver == "net_memif";
  traits_.discards = std::holds_alternative<PcapDevice>(port.device) && request.files.outputs.empty();
  traits_.node =
      rte_eth_dev_socket_id(ethdev) >= 0 ? rte_eth_dev_socket_id(ethdev) : static_cast<int>(rte_socket_id());
  const auto pool =
      request.files.loop ? pools.for_loop(request.files, traits_.node) : pools.common(traits_.node);
  if (!pool) return fail(pool.error());
  traits_.pool = *pool;

  // The MTU and filters of an AF_XDP port are the kernel's business.
  const bool is_ours = !std::holds_alternative<XdpDevice>(port.device);
  const std::uint16_t mtu = port.mtu.value_or(RTE_ETHER_MTU);
  const bool needs_chains =
      mtu + wire::ethernet::size + wire::ethernet::tag_size + RTE_ETHER_CRC_LEN > buffer_bytes;
  const rte_eth_conf configuration = configuration_for(info, *queues, needs_chains);
  traits_.sends_chains = traits_.point_to_point || configuration.txmode.offloads != 0;
  if (needs_chains && !traits_.sends_chains) {
    return fail(
        fmt::format("an MTU of {} needs chained buffers, which {} does not send", mtu, traits_.driver));
  }
  if (auto done = checked(rte_eth_dev_configure(ethdev, queues->rx, queues->tx, &configuration), "configure");
      !done)
    return done;
  if (is_ours && !traits_.point_to_point && mtu > RTE_ETHER_MTU) {
    const int result = rte_eth_dev_set_mtu(ethdev, mtu);
    if (result < 0 && result != -ENOTSUP) return checked(result, fmt::format("take an MTU of {}", mtu));
  }
  if (auto done = set_up_queues(ethdev, *queues, traits_); !done) return done;
  if (auto done = checked(rte_eth_dev_start(ethdev), "start"); !done) return done;
  if (is_ours) open_filters(ethdev, request);

  rte_ether_addr address{};
  rte_eth_macaddr_get(ethdev, &address);
  traits_.mac = std::bit_cast<Mac>(address);
  const bool is_silent = std::holds_alternative<PcapDevice>(port.device) && request.files.inputs.empty();
  for (std::uint16_t index = 0; index < queues->rx && !is_silent; ++index)
    traits_.rx.push_back({ethdev, index});
  for (std::uint16_t index = 0; index < queues->tx; ++index) traits_.tx.push_back({ethdev, index});
  return {};
}

Result<> Device::attach(const std::string& arguments, const Request& request, Pools& pools) {
  // The EAL has probed the PCI devices, and any that the user named in its arguments.
  const bool is_pci = std::holds_alternative<PciDevice>(request.port.device);
  if (!is_pci && !find_ethdev(arguments)) rte_dev_probe(arguments.c_str());
  const auto ethdev = find_ethdev(arguments);
  if (!ethdev) {
    return fail(fmt::format(
        "the device {} failed to probe: {}", quote(arguments.substr(0, arguments.find(','))),
        is_pci ? "is it there, and bound to vfio-pci? (dpdk-devbind.py --status)"
               : "check its name and arguments, the privileges, and that its driver is installed"));
  }
  ethdevs_.push_back(*ethdev);
  return set_up(*ethdev, request, pools);
}

Result<std::unique_ptr<Device>> Device::open(const Request& request, Pools& pools) {
  auto device = std::make_unique<Device>();
  const auto attach = [&](const std::string& arguments) { return device->attach(arguments, request, pools); };
  Result<> done;
  if (const auto* pcap = std::get_if<PcapDevice>(&request.port.device)) {
    done = device->pcap_arguments(*pcap).and_then(attach);
    if (done && !pcap->tx.empty()) done = device->open_output(*pcap);
    if (done && pcap->read) done = device->start_feed(*pcap);
  } else if (const auto* pci = std::get_if<PciDevice>(&request.port.device)) {
    done = attach(pci->address);
  } else if (const auto* xdp = std::get_if<XdpDevice>(&request.port.device)) {
    // In zero-copy mode the kernel discards each buffer that crosses a page.
    const int force_copy = rte_eal_has_hugepages() == 0 ? 1 : 0;
    for (unsigned queue = 0; queue < request.port.queues && done; ++queue) {
      done = attach(fmt::format("{},iface={},start_queue={},queue_count=1,force_copy={}{}{}",
                                fresh_name("net_af_xdp"), xdp->interface, queue, force_copy,
                                xdp->arguments.empty() ? "" : ",", xdp->arguments));
      if (done && xdp->queue_opened) done = xdp->queue_opened(queue);
    }
  } else {
    done = attach(std::get<VirtualDevice>(request.port.device).arguments);
  }
  if (!done) return fail_at(request.port, done.error());
  return device;
}

Device::~Device() {
  for (const std::uint16_t ethdev : ethdevs_) {
    rte_eth_dev_info info{};
    const bool is_described = rte_eth_dev_info_get(ethdev, &info) == 0;
    rte_eth_dev_stop(ethdev);
    rte_eth_dev_close(ethdev);
    if (is_described) rte_dev_remove(info.device);
  }
}

bool Device::link_up() const {
  rte_eth_link link{};
  return rte_eth_link_get_nowait(ethdevs_.front(), &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

void Device::read_losses(PortCounters& counters) const {
  for (const std::uint16_t ethdev : ethdevs_) {
    rte_eth_stats stats{};
    rte_eth_stats_get(ethdev, &stats);
    counters.rx_missed += stats.imissed + stats.rx_nombuf;
    counters.rx_errors += stats.ierrors;
  }
  if (feed_) counters.rx_errors += feed_->losses();
}

}  // namespace bobsled::detail
