#include "bobsled/control/linux/listened_interface.hpp"

#include <ifaddrs.h>
#include <netinet/in.h>

#include <algorithm>

#include "bobsled/control/linux/offloads.hpp"

namespace bobsled::kernel {
namespace {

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

/// With no address of its own, an interface fails the reverse-path check for every packet, ARP included. One
/// that has an address is left alone, since the host is using it.
bool mute(const Link& link, BorrowedSettings& settings) {
  return !is_in_use(link.name) && settings.set(link.index, InterfaceSetting::rp_filter, 1) &&
         settings.set(link.index, InterfaceSetting::disable_ipv6, 1);
}

}  // namespace

void set_up_listened(const std::string& name, const std::string& tap, Netlink& netlink,
                     BorrowedSettings& settings, const Warn& warn) {
  // If the interface does not exist, the device reports that.
  const auto link = netlink.find_link(name);
  const auto all = link ? netlink.all_links() : fail(link.error());
  if (!all) return;
  warn_of_unfinished_checksums(*link, warn);
  std::vector<Link> receivers = links_under(*link, *all);
  receivers.push_back(*link);
  for (const Link& receiver : receivers) {
    const auto stays_on = [&](InterfaceSetting merging) { return !settings.set(receiver.index, merging, 0); };
    if (std::ranges::count_if(merging_offloads, stays_on) == 0) continue;
    warn("cannot stop " + receiver.name +
         " from merging frames, which are then dropped as truncated: use `ethtool -K " + receiver.name +
         " gro off lro off`");
  }
  if (!tap.empty() && !mute(*link, settings))
    warn("the kernel also answers on " + name + ", so the router may reply twice; its addresses belong on " +
         tap);
  if (const auto enabled = link->enabled ? Result<>() : netlink.enable_link(link->index, {}, {}); !enabled)
    warn(enabled.error().at("cannot set " + name + " up").message);
}

}  // namespace bobsled::kernel
