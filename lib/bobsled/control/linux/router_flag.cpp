#include "bobsled/control/linux/router_flag.hpp"

#include <filesystem>

#include "bobsled/control/linux/netlink.hpp"
#include "bobsled/control/linux/sysctl.hpp"

namespace bobsled::kernel {
namespace {

// With 1, an interface accepts router advertisements unless it forwards. With 2 it always does.
std::string accept_ra_of(const std::string& interface) { return "ipv6/conf/" + interface + "/accept_ra"; }

bool accepts_as_a_host(const std::string& interface) {
  return read_sysctl(accept_ra_of(interface)) == 1 &&
         read_sysctl("ipv6/conf/" + interface + "/forwarding") == 0;
}

}  // namespace

Result<> set_router_flag(std::span<const IfIndex> interfaces, BorrowedSettings& settings) {
  for (const IfIndex index : interfaces) {
    if (accepts_as_a_host(interface_name(index).value_or("")))
      settings.set(index, InterfaceSetting::accept_ra, 2);
  }
  // Turning `forwarding` on anywhere deletes the advertised default routes of every interface that has 1,
  // such as the one that the operator is logged in through. So those have 2 for a moment.
  std::vector<std::string> others;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/sys/net/ipv6/conf", ignored)) {
    const std::string name = entry.path().filename();
    if (name != "all" && name != "default" && accepts_as_a_host(name)) others.push_back(accept_ra_of(name));
  }
  for (const std::string& setting : others) exchange_sysctl(setting, '2');
  Result<> done;
  for (const IfIndex index : interfaces) {
    const std::string name = interface_name(index).value_or("");
    if (!settings.set(index, InterfaceSetting::ipv6_forwarding, 1) && read_sysctl(accept_ra_of(name)))
      done = fail("cannot set net.ipv6.conf." + name +
                  ".forwarding to 1, so IPv6 hosts may drop this router as their default");
  }
  for (const std::string& setting : others) exchange_sysctl(setting, '1');
  return done;
}

}  // namespace bobsled::kernel
