#include "bobsled/dataplane/devices/pci_device.hpp"

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <bit>
#include <deque>
#include <set>

#include "bobsled/dataplane/devices/ethdev_device.hpp"
#include "bobsled/dataplane/devices/pci_diagnosis.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::string_view trust_advice = " (for a virtual function: ip link set PF vf N trust on)";

/// Puts back the tags that the NIC has stripped, or other VLANs' frames would be routed as the port's own.
class RetaggingQueue final : public SoftQueue {
 public:
  explicit RetaggingQueue(DeviceQueue queue) : queue_(queue) {}

  std::size_t receive(std::span<rte_mbuf*> packets) override {
    const std::size_t count = queue_.receive(packets);
    for (rte_mbuf* packet : packets.first(count)) {
      // A frame that has just arrived always has the headroom.
      if ((packet->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0) insert_tag(packet, packet->vlan_tci);
    }
    return count;
  }

 private:
  DeviceQueue queue_;
};

/// Neighbour discovery stops without the all-nodes and solicited-node groups (RFC 4861 §7.2.1).
bool is_for_neighbour_discovery(const Mac& group) {
  constexpr Mac all_nodes{{0x33, 0x33, 0, 0, 0, 1}};
  return group == all_nodes || (group.bytes[0] == 0x33 && group.bytes[2] == 0xff);
}

/// DPDK takes any spelling of an address as it starts, but probes a device later only by the full one.
std::string spelt_in_full(std::string arguments) {
  if (const auto address = full_pci_address(arguments)) arguments.replace(0, arguments.find(','), *address);
  return arguments;
}

class Nic final : public EthdevDevice {
 public:
  explicit Nic(const Request& request)
      : EthdevDevice(request, spelt_in_full(std::get<PciDevice>(request.port.device).address)) {}

  Result<> open(Pools& pools) override {
    // Buffers on small pages have no addresses that a NIC can use.
    if (rte_eal_has_hugepages() == 0) {
      return check_pci_device(name()).and_then([&]() -> Result<> {
        return fail(
            fmt::format("a pci port needs huge pages, and less than {} MiB of them is free (set "
                        "NR_2M_PAGES in /etc/dpdk/dpdk.conf, or run dpdk-hugepages.py --setup 2G)",
                        (pools.bytes_needed({}) >> 20) + 1));
      });
    }
    retaggers_.clear();
    added_.clear();
    sub_interface_macs_.clear();
    vlans_.clear();
    promiscuity_.reset();
    return EthdevDevice::open(pools).map([&] {
      if (!quirks().may_strip_tags) return;
      for (DeviceQueue& queue : traits_.rx) queue.soft = &retaggers_.emplace_back(queue);
    });
  }

  // The port's MAC is the NIC's own, which few drivers can change while they run.
  [[nodiscard]] bool can_serve(const Request& request) const override {
    return EthdevDevice::can_serve(request) && request.port.mac == request_.port.mac;
  }

  // What the device will not give up does no harm, since workers check tags and MACs themselves.
  void serve(const Request& request) override {
    EthdevDevice::serve(request);
    if (!is_open() || !is_sound()) return;
    std::erase_if(vlans_, [&](std::uint16_t vlan) {
      return std::ranges::count(request.vlans, vlan) == 0 && filter_vlan(vlan, false) == 0;
    });
    std::erase_if(sub_interface_macs_, [&](const Mac& mac) {
      auto address = std::bit_cast<rte_ether_addr>(mac);
      return !is_configured(mac) &&
             (added_.contains(mac) || rte_eth_dev_mac_addr_remove(ethdev(), &address) == 0);
    });
  }

  Result<> join(std::span<const Mac> macs) override {
    if (!is_sound()) return {};
    std::vector<Mac> groups;
    std::set<Mac> unicast;
    for (const Mac& mac : macs) {
      if (mac.is_group()) {
        groups.push_back(mac);
      } else if (!is_configured(mac)) {
        unicast.insert(mac);
      }
    }
    // The two kinds may share one filter, and neighbour discovery must not be crowded out of it.
    remove_all_but(unicast);
    std::string lacking = set_groups(std::move(groups));
    const std::string refused = add_unicast(unicast);
    lacking += (lacking.empty() || refused.empty() ? "" : ", and ") + refused;
    if (lacking.empty()) return {};
    return fail(
        fmt::format("its device {}; it gets such frames only if it is promiscuous{}", lacking, trust_advice));
  }

 private:
  /// Such a MAC is let in whatever `join` is given.
  [[nodiscard]] bool is_configured(const Mac& mac) const {
    return mac == request_.port.mac.value_or(traits_.mac) ||
           std::ranges::count(request_.other_macs, mac) != 0;
  }

  /// A MAC that the device will not give up is tried again with the next list.
  void remove_all_but(const std::set<Mac>& unicast) {
    std::erase_if(added_, [&](const Mac& mac) {
      auto address = std::bit_cast<rte_ether_addr>(mac);
      return !unicast.contains(mac) &&
             (sub_interface_macs_.contains(mac) || rte_eth_dev_mac_addr_remove(ethdev(), &address) == 0);
    });
  }

  /// This and `set_groups` return what the device has refused, as a phrase, or an empty text.
  std::string add_unicast(const std::set<Mac>& unicast) {
    if (takes_any_mac_) return "";
    std::vector<Mac> refused;
    int code = 0;
    for (const Mac& mac : unicast) {
      if (added_.contains(mac)) continue;
      auto address = std::bit_cast<rte_ether_addr>(mac);
      if (const int result = rte_eth_dev_mac_addr_add(ethdev(), &address, 0); result != 0) {
        refused.push_back(mac);
        code = -result;
      } else {
        added_.insert(mac);
      }
    }
    if (refused.empty()) return "";
    return fmt::format("does not take the unicast MAC {}{} ({})", to_string(refused.front()),
                       refused.size() > 1 ? fmt::format(" and {} more", refused.size() - 1) : "",
                       code == ENOSPC ? "its filter is full" : std::generic_category().message(code));
  }

  std::string set_groups(std::vector<Mac> ordered) {
    if (group_room_ == 0 || ordered.empty()) return "";
    std::ranges::sort(ordered, {},
                      [](const Mac& mac) { return std::pair(!is_for_neighbour_discovery(mac), mac); });
    std::vector<rte_ether_addr> list(ordered.size());
    std::ranges::transform(ordered, list.begin(), [](Mac mac) { return std::bit_cast<rte_ether_addr>(mac); });
    // The physical function has a limit of its own, which it does not tell.
    std::size_t count = std::min<std::size_t>(list.size(), group_room_);
    while (count != 0 && rte_eth_dev_set_mc_addr_list(ethdev(), list.data(), count) != 0)
      count = count * 3 / 4;
    if (count == list.size()) return "";
    return fmt::format("takes only {} of the {} multicast MACs that Linux listens to", count, list.size());
  }

  Result<> probe() override {
    return check_pci_device(name()).and_then([&] {
      return EthdevDevice::probe().map_error([&](const Error&) { return explain_failed_probe(name()); });
    });
  }

  Result<> open_filters(const Request& request) override {
    if (request.promiscuous && !promiscuity_) promiscuity_ = try_promiscuous();
    const int promiscuity = promiscuity_.value_or(0);
    group_room_ = quirks().listed_groups;
    // A device that is openly refused promiscuous mode is as badly off as one that is refused it in silence.
    if (group_room_ == 0 && promiscuity != 0 && promiscuity != -ENOTSUP) group_room_ = SIZE_MAX;
    takes_any_mac_ =
        promiscuity == 0 ? group_room_ == 0 : promiscuity == -ENOTSUP && quirks().may_have_no_filter;
    rte_ether_addr own{};
    if (auto read = checked(rte_eth_macaddr_get(ethdev(), &own), "give its MAC"); !read) return read;
    const auto let_in = [&](Mac mac, auto call) -> Result<> {
      if (mac == request_.port.mac.value_or(mac) && mac == std::bit_cast<Mac>(own)) return {};
      auto address = std::bit_cast<rte_ether_addr>(mac);
      const int result = call(&address);
      return checked(takes_any_mac_ ? 0 : result, "take the MAC " + to_string(mac));
    };
    Result<> done;
    if (request_.port.mac) {
      done = let_in(*request_.port.mac, [&](rte_ether_addr* address) {
        return rte_eth_dev_default_mac_addr_set(ethdev(), address);
      });
    }
    for (const Mac& mac : request.other_macs) {
      if (!done || takes_any_mac_ || sub_interface_macs_.contains(mac)) continue;
      done = let_in(mac,
                    [&](rte_ether_addr* address) { return rte_eth_dev_mac_addr_add(ethdev(), address, 0); });
      if (done) sub_interface_macs_.insert(mac);
    }
    for (const std::uint16_t vlan : request.vlans) {
      if (!done || vlans_.contains(vlan)) continue;
      done = checked(filter_vlan(vlan, true), fmt::format("let VLAN {} in", vlan));
      if (done) vlans_.insert(vlan);
    }
    return done.map_error(
        [](const Error& error) { return Error{error.message + std::string(trust_advice)}; });
  }

  std::deque<RetaggingQueue> retaggers_;
  /// The most multicast MACs that are added one by one. It is 0 if the device needs none.
  std::size_t group_room_ = 0;
  bool takes_any_mac_ = false;
  /// The unicast MACs that `join` has added.
  std::set<Mac> added_;
  /// What `open_filters` has let in, and DPDK's answer if it has asked for promiscuous mode.
  std::set<Mac> sub_interface_macs_;
  std::set<std::uint16_t> vlans_;
  std::optional<int> promiscuity_;
};

}  // namespace

std::unique_ptr<Device> make_pci_device(const Device::Request& request) {
  return std::make_unique<Nic>(request);
}

}  // namespace bobsled::detail
