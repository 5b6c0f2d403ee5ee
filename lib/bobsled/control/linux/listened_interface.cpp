#include "bobsled/control/linux/listened_interface.hpp"

#include <ifaddrs.h>
#include <netinet/in.h>

#include <algorithm>

#include "bobsled/control/linux/offloads.hpp"
#include "bobsled/control/linux/sysctl.hpp"

namespace bobsled::kernel {
namespace {

constexpr auto upkeep_period = std::chrono::seconds(1);
/// Each look reads every link, so a machine with many is looked at less often.
constexpr std::size_t links_per_period = 256;

/// An interface that has an address is not muted, since the host is using it.
bool is_in_use(const std::string& name) {
  ifaddrs* all = nullptr;
  if (getifaddrs(&all) != 0) return true;
  bool found = false;
  for (const ifaddrs* each = all; each != nullptr && !found; each = each->ifa_next) {
    if (each->ifa_name != name || each->ifa_addr == nullptr) continue;
    const auto* ipv6 = reinterpret_cast<const sockaddr_in6*>(each->ifa_addr);
    found = each->ifa_addr->sa_family == AF_INET ||
            (each->ifa_addr->sa_family == AF_INET6 && !IN6_IS_ADDR_LINKLOCAL(&ipv6->sin6_addr));
  }
  freeifaddrs(all);
  return found;
}

/// With no address of its own, an interface fails the reverse-path check for every packet, ARP included.
bool mute(const Link& link, BorrowedSettings& settings) {
  return settings.set(link.index, InterfaceSetting::rp_filter, 1) &&
         settings.set(link.index, InterfaceSetting::disable_ipv6, 1);
}

std::vector<Link> stack_of(const Link& top, const std::vector<Link>& all) {
  std::vector<Link> stack = links_under(top, all);
  stack.push_back(top);
  return stack;
}

bool kernel_forwards_from(const Link& link) {
  return read_sysctl("ipv4/conf/" + link.name + "/forwarding") == 1 ||
         read_sysctl("ipv6/conf/all/forwarding") == 1 ||
         read_sysctl("ipv6/conf/" + link.name + "/force_forwarding") == 1;
}

}  // namespace

ListenedInterface::ListenedInterface(std::string name, std::string tap, Netlink netlink,
                                     BorrowedSettings& settings, Warn warn)
    : name_(std::move(name)),
      tap_(std::move(tap)),
      netlink_(std::move(netlink)),
      settings_(settings),
      warn_(std::move(warn)) {}

void ListenedInterface::set_up() {
  // If the interface does not exist, the device reports that.
  const auto link = netlink_.find_link(name_);
  if (!link) return;
  index_ = link->index;
  look();
  if (const auto enabled = link->enabled ? Result<>() : netlink_.enable_link(index_, {}, {}); !enabled)
    warn_once(enabled.error().at("cannot set " + name_ + " up").message);
}

void ListenedInterface::set_tap(std::string tap) {
  if (tap != tap_) next_look_ = {};
  tap_ = std::move(tap);
}

void ListenedInterface::keep_up() {
  if (std::chrono::steady_clock::now() >= next_look_) look();
}

void ListenedInterface::look() {
  next_look_ = std::chrono::steady_clock::now() + upkeep_period;
  const auto all = netlink_.all_links();
  if (!all) return;
  const auto link = std::ranges::find(*all, index_, &Link::index);
  if (link == all->end()) return;
  next_look_ += upkeep_period * (all->size() / links_per_period);
  stop_merging(*link, *all);
  const bool is_muted = !tap_.empty() && !is_in_use(link->name);
  if (!tap_.empty() && !(is_muted && mute(*link, settings_)))
    warn_once("the kernel also answers on " + name_ +
              ", so the router may reply twice; its addresses belong on " + tap_);
  if (const auto blocked = block_transit(*link, *all, is_muted); !blocked && kernel_forwards_from(*link)) {
    warn_once("Linux may forward what arrives on " + link->name + " without bobsled's filter (" +
              blocked.error().message + "): turn its IP forwarding off");
  }
}

void ListenedInterface::stop_merging(const Link& link, const std::vector<Link>& all) {
  for (const Link& receiver : stack_of(link, all)) {
    const auto stays_on = [&](InterfaceSetting merging) {
      return !settings_.set(receiver.index, merging, 0);
    };
    if (std::ranges::count_if(merging_offloads, stays_on) == 0) continue;
    warn_once("cannot stop " + receiver.name +
              " from merging frames, and those that bobsled cannot cut up again are lost: use `ethtool -K " +
              receiver.name + " gro off lro off`");
  }
}

/// Fails if Linux has some way left to forward the port's frames.
Result<> ListenedInterface::block_transit(const Link& link, const std::vector<Link>& all, bool is_muted) {
  // A member's packets are routed as its master's, and in a VRF the block would drop the host's own.
  if (link.master != 0) {
    block_.reset();
    return fail("it is a member of " + interface_name(link.master).value_or("another interface"));
  }
  TransitBlock::Target target{.interface = link.name, .is_muted = is_muted};
  if (const auto stack = stack_of(link, all); std::ranges::count(stack, "bridge", &Link::kind) != 0) {
    for (const Link& each : stack) target.bridge_macs.insert(each.mac);
  }
  if (!block_ || block_->target() != target) {
    auto block = TransitBlock::create(target);
    if (!block) return fail(block.error());
    block_ = std::move(*block);
  }
  // Such a device serves a VLAN or a MAC that may be none of the port's, so it is left alone.
  for (const Link& upper : all) {
    if (upper.parent != link.index) continue;
    if (upper.kind == "vlan") return fail("the VLAN device " + upper.name + " is on it");
    if (upper.kind == "macvlan" || upper.kind == "ipvlan") {
      return fail("the " + upper.kind + ' ' + upper.name + " is on it" +
                  (tap_.empty() ? "" : ", and not on " + tap_));
    }
  }
  return {};
}

void ListenedInterface::warn_once(const std::string& text) {
  if (warnings_.insert(text).second) warn_(text);
}

}  // namespace bobsled::kernel
