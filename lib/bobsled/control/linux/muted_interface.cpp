#include "bobsled/control/linux/muted_interface.hpp"

#include <ifaddrs.h>
#include <netinet/in.h>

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

}  // namespace

// With no address of its own, an interface fails the reverse-path check for every packet, ARP included.
bool mute_interface(const Link& link, BorrowedSettings& settings) {
  return !is_in_use(link.name) && settings.set(link.index, InterfaceSetting::rp_filter, 1) &&
         settings.set(link.index, InterfaceSetting::disable_ipv6, 1);
}

}  // namespace bobsled::kernel
