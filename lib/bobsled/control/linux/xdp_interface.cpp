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

// A bond may have no member, and then the program is attached nowhere.
bool XdpInterface::is_attached() const {
  return is_taken_ && (receivers_.empty() || steering_->is_attached()) && interface_name(link_.index);
}

void XdpInterface::detach() {
  is_taken_ = false;
  steering_->detach();
}

Result<XdpHost::Attachment> XdpInterface::attach() {
  if (auto taken = is_attached() ? Result<>() : take_interface(); !taken)
    return fail(about_interface(taken.error()));
  const auto link = netlink_.find_link(interface_name(link_.index).value_or(name_));
  if (!link) return fail(about_interface(link.error()));
  link_ = *link;
  if (auto numbered = number_queues(); !numbered) return fail(about_interface(numbered.error()));
  Attachment whole = receivers_.empty() ? Attachment() : receivers_.front().describe();
  whole.interface = link_.name;
  whole.mac = link_.mac;
  for (std::size_t place = 1; place < receivers_.size(); ++place)
    whole.rx_queues += receivers_[place].rx_queues;
  return whole;
}

Result<> XdpInterface::number_queues() {
  std::map<unsigned, unsigned> first_queues;
  unsigned queues = 0;
  for (Receiver& receiver : receivers_) {
    if (is_bond()) first_queues[receiver.link.index] = queues;
    queues += receiver.rx_queues = receiver.count_rx_queues();
  }
  return check_queues().and_then([&] { return steering_->set_first_queues(first_queues); });
}

XdpHost::Attachment XdpInterface::Receiver::describe() const {
  const std::string name = interface_name(link.index).value_or(link.name);
  const unsigned sending = Ethtool(name).queues().value_or(Ethtool::Queues{}).tx;
  const std::string node = device_file(name, "numa_node");
  // An IOMMU that translates puts each small page at an address of its own, and the kernel would then discard
  // every buffer that crosses from one page to the next.
  const bool is_translated = device_file(name, "iommu_group/type").starts_with("DMA");
  return {.interface = name,
          .mac = link.mac,
          .rx_queues = rx_queues,
          .tx_queues = sending - std::min(sending - 1, queues_added),
          .node = node.empty() ? -1 : std::stoi(node),
          .may_zero_copy = is_native && !is_translated};
}

std::vector<XdpBondHost::Member> XdpInterface::members() const {
  std::vector<Member> all;
  all.reserve(receivers_.size());
  for (const Receiver& receiver : receivers_) all.push_back({receiver.describe(), receiver.is_standby});
  return all;
}

std::vector<Link> XdpInterface::receivers() const {
  std::vector<Link> links(receivers_.size());
  std::ranges::transform(receivers_, links.begin(), &Receiver::link);
  return links;
}

Result<> XdpInterface::take_interface() {
  detach();
  const auto link = netlink_.find_link(name_);
  if (!link) return fail(link.error());
  if (auto usable = check_kind(*link, wishes_).and_then([&] { return Steering::vacate(link->index); });
      !usable)
    return usable;
  const auto all = netlink_.all_links();
  if (!all) return fail(all.error());
  link_ = *link;
  receivers_.clear();
  for (const Link& each : *all) {
    if ((is_bond() ? each.master : each.index) == link_.index)
      receivers_.push_back({each, links_under(each, *all)});
  }
  if (receivers_.empty() && !is_bond()) return fail("it has just been deleted");
  const auto for_each_receiver = [&](auto step) -> Result<> {
    for (Receiver& receiver : receivers_) {
      if (const Result<> done = step(receiver); !done)
        return fail(is_bond() ? done.error().at("its member " + receiver.link.name) : done.error());
    }
    return {};
  };
  const auto vacate_member = [&](const Receiver& member) -> Result<> {
    if (!is_bond()) return {};
    if (member.link.kind == "bond") return fail("it is a bond too");
    return Steering::vacate(member.link.index);
  };
  if (auto usable = for_each_receiver(vacate_member).and_then([&] { return check_queues(); }); !usable)
    return usable;
  if (auto enabled = netlink_.enable_link(link_.index, wishes_.mac, wishes_.mtu); !enabled)
    return fail(enabled.error().at("cannot set it up"));
  promiscuity_ = {};
  kept_off_.clear();
  tags_lost_ = {};
  return for_each_receiver([&](const Receiver& receiver) { return turn_off_offloads(receiver); })
      .and_then([&] { return let_vlans_in(wishes_); })
      .and_then(
          [&] { return for_each_receiver([&](Receiver& receiver) { return attach_program(receiver); }); })
      .map([&] {
        is_taken_ = true;
        ++set_ups_;
      });
}

Result<> XdpInterface::check_queues() const {
  unsigned queues = 0;
  for (const Receiver& receiver : receivers_) queues += receiver.count_rx_queues();
  if (queues <= Steering::max_queues) return {};
  return fail(fmt::format("{} {} receive queues, and the limit is {}: use `ethtool -L`",
                          is_bond() ? "its members have" : "it has", queues, Steering::max_queues));
}

Result<> XdpInterface::check_kind(const Link& link, const Wishes& wishes) const {
  if (!link.is_ethernet) return fail("it is no Ethernet interface");
  if (link.kind == "team") {
    return fail(
        fmt::format("it is a team, on which XDP sees neither the members' queues nor VLAN tags: use "
                    "vdev: \"net_af_packet0,iface={}\", or an xdp port on each member",
                    link.name));
  }
  if (link.is_alb_bond) {
    return fail(
        "it is a bond in the mode balance-alb, whose members receive under MACs of their own: use 802.3ad or "
        "active-backup");
  }
  return check_xdp_mtu(wishes.mtu ? *wishes.mtu : link.mtu, link.name);
}

Result<> XdpInterface::turn_off_offloads(const Receiver& receiver) {
  using enum InterfaceSetting;
  const Link& own = receiver.link;
  const auto turn_off = [&](const Link& link, InterfaceSetting setting) {
    const bool is_off = settings_.set(link.index, setting, 0);
    if (is_off) kept_off_.emplace_back(link.index, setting);
    return is_off;
  };
  // Linux does not merge the frames of an interface that has an XDP program, but it does those of one below.
  for (const Link& lower : receiver.lower_links) {
    for (const InterfaceSetting merging : merging_offloads) {
      if (!turn_off(lower, merging))
        return fail(fmt::format("{}, which is under it, merges frames, and `ethtool -K` cannot stop that",
                                lower.name));
    }
  }
  // A driver that cannot stop merging either does so for XDP by itself, or refuses the program.
  for (const InterfaceSetting merging : {hardware_gro, lro}) turn_off(own, merging);

  // The tag of a VLAN device is off its frames by design, and an inner tag is still in them.
  if (own.kind == "vlan") return {};
  turn_off(own, strip_service_vlan);
  const bool is_stacked = !receiver.lower_links.empty() || own.parent_is_elsewhere;
  if (!is_stacked && turn_off(own, strip_vlan)) return {};
  tags_lost_ = is_stacked ? "Linux takes the VLAN tags off its frames before XDP sees them"
                          : "its driver strips VLAN tags, and `ethtool -K` cannot stop that";
  if (wishes_.vlans.empty()) {
    warn_(fmt::format("{}: {}; a tagged frame to the port's MAC would be routed as an untagged one", own.name,
                      tags_lost_));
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
  for (const Receiver& receiver : receivers_)
    settings_.set(receiver.link.index, InterfaceSetting::filter_vlans, 0);
  promiscuity_ = Descriptor(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  const packet_mreq request{.mr_ifindex = static_cast<int>(link_.index), .mr_type = PACKET_MR_PROMISC};
  if (!promiscuity_ ||
      setsockopt(promiscuity_.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) != 0)
    return fail_with_errno(
        "cannot make it promiscuous for its sub-interfaces, which takes root or CAP_NET_RAW");
  return {};
}

Result<> XdpInterface::attach_program(Receiver& receiver) {
  const Link& link = receiver.link;
  const unsigned queues_before = receiver.count_rx_queues();
  const auto native = steering_->attach(link.index, Steering::Mode::native);
  receiver.is_native = native.has_value();
  if (!native) {
    if (auto generic = steering_->attach(link.index, Steering::Mode::generic); !generic) return generic;
    warn_(fmt::format(
        "{}: XDP runs in its generic mode, which is slower, since the driver does not run it ({})", link.name,
        native.error().message));
  }
  receiver.queues_added = std::max(receiver.count_rx_queues(), queues_before) - queues_before;
  return {};
}

unsigned XdpInterface::Receiver::count_rx_queues() const {
  if (const auto own = Ethtool(interface_name(link.index).value_or(link.name)).queues()) return own->rx;
  // A frame keeps the number of the queue that it came in on, as far as the interface has that many.
  unsigned most = 1;
  for (const Link& lower : lower_links)
    most = std::max(most, Ethtool(lower.name).queues().value_or(Ethtool::Queues{}).rx);
  return std::min(most, std::max(link.rx_queues, 1U));
}

/// Notes which members are on standby, and fails if the bond has other members now.
Result<> XdpInterface::follow_members(bool looks_for_new) {
  bool is_same = true;
  for (const Receiver& member : receivers_) {
    const auto link = netlink_.find_link(interface_name(member.link.index).value_or(member.link.name));
    is_same &= link && link->index == member.link.index && link->master == link_.index;
    if (link) *member.is_standby = link->is_standby;
  }
  if (const auto all = looks_for_new ? netlink_.all_links() : fail(""))
    is_same &= std::ranges::count(*all, link_.index, &Link::master) == std::ssize(receivers_);
  if (is_same) return {};
  return fail("the members of " + quote(name_) + " have changed");
}

Result<> XdpInterface::check() {
  const auto now = std::chrono::steady_clock::now();
  const bool is_due = now >= next_look_;
  if (is_bond() && interface_name(link_.index)) {
    if (auto same = follow_members(is_due); !same) return same;
  }
  if (!is_attached()) return fail("the interface " + quote(name_) + " is gone");
  if (!is_due) return {};
  next_look_ = now + look_period;
  for (const auto& [index, setting] : kept_off_) settings_.set(index, setting, 0);
  for (const Receiver& receiver : receivers_) {
    if (receiver.count_rx_queues() != receiver.rx_queues)
      return fail("the number of queues of " + quote(is_bond() ? receiver.link.name : name_) +
                  " has changed");
  }
  return {};
}

Result<> check_xdp_mtu(unsigned mtu, const std::string& interface) {
  if (mtu <= max_xdp_mtu) return {};
  return fail(
      fmt::format("an MTU of {} does not fit AF_XDP's buffers: set 'mtu' to at most {}, or use a pci port or "
                  "vdev: \"net_af_packet0,iface={}\", which take up to {}",
                  mtu, max_xdp_mtu, interface, max_mtu));
}

}  // namespace bobsled::kernel
