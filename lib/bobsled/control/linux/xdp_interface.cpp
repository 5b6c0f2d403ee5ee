#include "bobsled/control/linux/xdp_interface.hpp"

#include <fmt/core.h>
#include <linux/if_packet.h>
#include <sys/socket.h>

#include <algorithm>
#include <fstream>
#include <set>

#include "bobsled/control/linux/ethtool.hpp"
#include "bobsled/control/linux/offloads.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

/// The queues and the offloads are looked at this often, in case someone has run ethtool.
constexpr auto look_period = std::chrono::seconds(1);

/// Returns the first word of one of the files of an interface's PCI device.
std::string device_file(const std::string& interface, const char* file) {
  std::string word;
  // A virtio interface hangs one level below its PCI device.
  for (const char* device : {"/device/../", "/device/"}) {
    std::ifstream("/sys/class/net/" + interface + device + file) >> word;
  }
  return word;
}

}  // namespace

XdpInterface::XdpInterface(const Link& link, Wishes wishes, Netlink netlink, BorrowedSettings& settings,
                           Warn warn, std::unique_ptr<Steering> steering)
    : name_(link.name),
      wishes_(std::move(wishes)),
      link_before_(link),
      netlink_(std::move(netlink)),
      settings_(settings),
      warn_(std::move(warn)),
      steering_(std::move(steering)) {}

Result<std::unique_ptr<XdpInterface>> XdpInterface::open(const std::string& name, Wishes wishes,
                                                         Netlink netlink, BorrowedSettings& settings,
                                                         Warn warn) {
  // A mistyped name is the likelier fault, and anyone may be told of it.
  auto link = netlink.find_link(name);
  if (!link) return fail(link.error().at("interface " + quote(name)));
  link->name = name;  // It may be an alternative name.
  auto steering = Steering::load();
  if (!steering) return fail(steering.error());
  for (const std::uint16_t vlan : wishes.vlans) {
    if (auto claimed = (*steering)->claim_vlan(vlan); !claimed) return fail(claimed.error());
  }
  return std::unique_ptr<XdpInterface>(new XdpInterface(*link, std::move(wishes), std::move(netlink),
                                                        settings, std::move(warn), std::move(*steering)));
}

Result<> XdpInterface::make_room(const Wishes& wishes) {
  // An interface that is away gets the new wishes when it comes back.
  if (wishes == wishes_ || !is_attached()) return {};
  const auto done =
      netlink_.find_link(interface_name(link_.index).value_or(name_)).and_then([&](const Link& link) {
        link_before_ = link;
        Result<> step = check_kind(link, wishes).and_then([&] { return let_vlans_in(wishes); });
        if (step && wishes.mtu != wishes_.mtu && wishes.mtu > link.mtu) {
          step = netlink_.set_mtu(link.index, *wishes.mtu).map_error([&](const Error& error) {
            return error.at(fmt::format("cannot give it an MTU of {}", *wishes.mtu));
          });
        }
        if (step && wishes.mac && wishes.mac != wishes_.mac) {
          step = netlink_.set_mac(link.index, *wishes.mac).map_error([&](const Error& error) {
            return error.at("cannot give it the MAC " + to_string(*wishes.mac));
          });
        }
        return step;
      });
  return done.map_error([this](const Error& error) { return about_interface(error); });
}

Result<> XdpInterface::serve(const Wishes& wishes) {
  link_before_.reset();
  const Wishes old = std::exchange(wishes_, wishes);
  if (wishes.vlans.empty()) promiscuity_ = {};
  const std::set<std::uint16_t> before(old.vlans.begin(), old.vlans.end());
  const std::set<std::uint16_t> now(wishes.vlans.begin(), wishes.vlans.end());
  std::vector<std::uint16_t> changed;
  std::ranges::set_symmetric_difference(before, now, std::back_inserter(changed));
  Result<> done;
  for (const std::uint16_t vlan : changed) {
    if (auto claimed = steering_->claim_vlan(vlan, now.contains(vlan)); !claimed) done = claimed;
  }
  if (done && wishes.mtu && wishes.mtu != old.mtu && is_attached())
    done = netlink_.set_mtu(link_.index, *wishes.mtu);
  return done.map_error([this](const Error& error) { return about_interface(error); });
}

Result<> XdpInterface::restore_link() {
  const auto before = std::exchange(link_before_, std::nullopt);
  const auto link = before ? netlink_.find_link(before->name) : fail("");
  if (!link || link->index != before->index) return {};
  Result<> done;
  if (link->enabled && !before->enabled) done = netlink_.disable_link(link->index);
  if (done && link->mtu != before->mtu) done = netlink_.set_mtu(link->index, before->mtu);
  if (done && link->mac != before->mac) done = netlink_.set_mac(link->index, before->mac);
  return done.map_error(
      [this](const Error& error) { return about_interface(error.at("cannot put it back")); });
}

Error XdpInterface::about_interface(const Error& error) const {
  return error.at("interface " + quote(name_));
}

bool XdpInterface::is_attached() const { return steering_->is_attached() && interface_name(link_.index); }

Result<XdpHost::Attachment> XdpInterface::attach() {
  if (auto taken = is_attached() ? Result<>() : take_interface(); !taken)
    return fail(about_interface(taken.error()));
  const auto link = netlink_.find_link(interface_name(link_.index).value_or(name_));
  if (!link) return fail(about_interface(link.error()));
  link_ = *link;
  rx_queues_ = count_rx_queues();
  if (auto few = check_queues(); !few) return fail(about_interface(few.error()));
  const unsigned sending = Ethtool(link_.name).queues().value_or(Ethtool::Queues{}).tx;
  const std::string node = device_file(link_.name, "numa_node");
  // An IOMMU that translates puts each small page at an address of its own, and the kernel would then discard
  // every buffer that crosses from one page to the next.
  const bool is_translated = device_file(link_.name, "iommu_group/type").starts_with("DMA");
  return Attachment{.interface = link_.name,
                    .mac = link_.mac,
                    .rx_queues = rx_queues_,
                    .tx_queues = sending - std::min(sending - 1, queues_added_),
                    .node = node.empty() ? -1 : std::stoi(node),
                    .may_zero_copy = is_native_ && !is_translated};
}

Result<> XdpInterface::take_interface() {
  steering_->detach();
  const auto link = netlink_.find_link(name_);
  if (!link) return fail(link.error());
  if (auto usable = check_kind(*link, wishes_).and_then([&] { return Steering::vacate(link->index); });
      !usable)
    return usable;
  const auto all = netlink_.all_links();
  if (!all) return fail(all.error());
  link_ = *link;
  lower_links_ = links_under(link_, *all);
  if (auto few = check_queues(); !few) return few;
  if (auto enabled = netlink_.enable_link(link_.index, wishes_.mac, wishes_.mtu); !enabled)
    return fail(enabled.error().at("cannot set it up"));
  promiscuity_ = {};
  return turn_off_offloads().and_then([&] { return let_vlans_in(wishes_); }).and_then([&] {
    return attach_program();
  });
}

Result<> XdpInterface::check_queues() const {
  const unsigned queues = count_rx_queues();
  if (queues <= Steering::max_queues) return {};
  return fail(fmt::format("it has {} receive queues, and the limit is {}: use `ethtool -L`", queues,
                          Steering::max_queues));
}

Result<> XdpInterface::check_kind(const Link& link, const Wishes& wishes) const {
  if (!link.is_ethernet) return fail("it is no Ethernet interface");
  if (link.kind == "bond" || link.kind == "team") {
    return fail(
        fmt::format("it is a {}, on which XDP sees neither the members' queues nor VLAN tags: use "
                    "vdev: \"net_af_packet0,iface={}\", or an xdp port on each member",
                    link.kind, link.name));
  }
  if (const unsigned mtu = wishes.mtu ? *wishes.mtu : link.mtu; mtu > max_xdp_mtu) {
    return fail(fmt::format(
        "an MTU of {} does not fit AF_XDP's buffers: set 'mtu' to at most {}, or use a pci port or "
        "vdev: \"net_af_packet0,iface={}\", which take up to {}",
        mtu, max_xdp_mtu, link.name, max_mtu));
  }
  return {};
}

Result<> XdpInterface::turn_off_offloads() {
  using enum InterfaceSetting;
  kept_off_.clear();
  tags_lost_ = {};
  const auto turn_off = [&](const Link& link, InterfaceSetting setting) {
    const bool is_off = settings_.set(link.index, setting, 0);
    if (is_off) kept_off_.emplace_back(link.index, setting);
    return is_off;
  };
  // Linux does not merge the frames of an interface that has an XDP program, but it does those of one below.
  for (const Link& lower : lower_links_) {
    for (const InterfaceSetting merging : merging_offloads) {
      if (!turn_off(lower, merging))
        return fail(fmt::format("{}, which is under it, merges frames, and `ethtool -K` cannot stop that",
                                lower.name));
    }
  }
  // A driver that cannot stop merging either does so for XDP by itself, or refuses the program.
  for (const InterfaceSetting merging : {hardware_gro, lro}) turn_off(link_, merging);

  // The tag of a VLAN device is off its frames by design, and an inner tag is still in them.
  if (link_.kind == "vlan") return {};
  turn_off(link_, strip_service_vlan);
  const bool is_stacked = !lower_links_.empty() || link_.parent_is_elsewhere;
  if (!is_stacked && turn_off(link_, strip_vlan)) return {};
  tags_lost_ = is_stacked ? "Linux takes the VLAN tags off its frames before XDP sees them"
                          : "its driver strips VLAN tags, and `ethtool -K` cannot stop that";
  if (wishes_.vlans.empty()) {
    warn_(fmt::format("{}: {}; a tagged frame to the port's MAC would be routed as an untagged one",
                      link_.name, tags_lost_));
  }
  return {};
}

/// A sub-interface has its own MACs, and Linux does not know of its VLAN.
Result<> XdpInterface::let_vlans_in(const Wishes& wishes) {
  if (wishes.vlans.empty() || promiscuity_) return {};
  if (!tags_lost_.empty()) {
    return fail(fmt::format("{}, so it can have no sub-interfaces: use vdev: \"net_af_packet0,iface={}\"",
                            tags_lost_, link_.name));
  }
  // Where the filter is fixed, as it is on virtio, promiscuous mode opens it.
  settings_.set(link_.index, InterfaceSetting::filter_vlans, 0);
  promiscuity_ = Descriptor(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  const packet_mreq request{.mr_ifindex = static_cast<int>(link_.index), .mr_type = PACKET_MR_PROMISC};
  if (!promiscuity_ ||
      setsockopt(promiscuity_.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) != 0)
    return fail_with_errno(
        "cannot make it promiscuous for its sub-interfaces, which takes root or CAP_NET_RAW");
  return {};
}

Result<> XdpInterface::attach_program() {
  const unsigned queues_before = count_rx_queues();
  const auto native = steering_->attach(link_.index, Steering::Mode::native);
  is_native_ = native.has_value();
  if (!native) {
    if (auto generic = steering_->attach(link_.index, Steering::Mode::generic); !generic) return generic;
    warn_(fmt::format(
        "{}: XDP runs in its generic mode, which is slower, since the driver does not run it ({})",
        link_.name, native.error().message));
  }
  ++set_ups_;
  queues_added_ = std::max(count_rx_queues(), queues_before) - queues_before;
  return {};
}

unsigned XdpInterface::count_rx_queues() const {
  if (const auto own = Ethtool(interface_name(link_.index).value_or(name_)).queues()) return own->rx;
  // A frame keeps the number of the queue that it came in on, as far as the interface has that many.
  unsigned most = 1;
  for (const Link& lower : lower_links_)
    most = std::max(most, Ethtool(lower.name).queues().value_or(Ethtool::Queues{}).rx);
  return std::min(most, std::max(link_.rx_queues, 1U));
}

Result<> XdpInterface::check() {
  if (!is_attached()) return fail("the interface " + quote(name_) + " is gone");
  const auto now = std::chrono::steady_clock::now();
  if (now < next_look_) return {};
  next_look_ = now + look_period;
  for (const auto& [index, setting] : kept_off_) settings_.set(index, setting, 0);
  if (count_rx_queues() != rx_queues_)
    return fail("the number of queues of " + quote(name_) + " has changed");
  return {};
}

}  // namespace bobsled::kernel
