#include "bobsled/control/linux/route_mirror.hpp"

namespace bobsled::kernel {

RouteMirror::RouteMirror(EventLoop& loop, Rib& rib, Observers observers, const Warn& warn)
    : observers_(std::move(observers)),
      local_(rib, RouteTable::local, observers_of(&RouteMirror::local_feed_, [this] { hide_main_routes(); }),
             warn),
      main_(rib, RouteTable::main,
            observers_of(&RouteMirror::main_feed_, [this] { observers_.subnets(main_.subnets()); }), warn),
      local_feed_(loop, {Topic::nexthops, Topic::local_ipv4_routes, Topic::local_ipv6_routes}, local_, warn),
      main_feed_(loop, {Topic::nexthops, Topic::routes}, main_, warn) {}

RouteSync::Observers RouteMirror::observers_of(NetlinkFeed RouteMirror::* feed,
                                               std::function<void()> own_changed) {
  return {.resync = [this, feed] { (this->*feed).resync_soon(); },
          .recheck = [this, feed](std::chrono::milliseconds delay) { (this->*feed).recheck(delay); },
          .own_changed =
              [this, own_changed = std::move(own_changed)] {
                own_changed();
                observers_.own_routes_changed();
              }};
}

Result<> RouteMirror::start() {
  return local_feed_.start().and_then([this] { return main_feed_.start(); });
}

Result<> RouteMirror::follow_all() {
  main_.follow_all();
  return main_feed_.start();
}

void RouteMirror::follow_all_soon(bool all) {
  main_.follow_all(all);
  main_feed_.resync_soon();
}

void RouteMirror::set_interfaces(const Interfaces& interfaces) {
  local_.set_interfaces(interfaces);
  main_.set_interfaces(interfaces);
}

void RouteMirror::part_ipv4_tables() {
  if (!std::exchange(are_ipv4_tables_apart_, true)) hide_main_routes();
}

void RouteMirror::resync_soon() {
  local_feed_.resync_soon();
  main_feed_.resync_soon();
}

std::vector<IpRange> RouteMirror::host_prefixes() const {
  std::vector<IpRange> prefixes = local_.own_prefixes(true);
  std::ranges::copy(main_.own_prefixes(true), std::back_inserter(prefixes));
  return prefixes;
}

void RouteMirror::hide_main_routes() {
  std::vector<IpRange> prefixes = local_.own_prefixes(false);
  std::erase_if(prefixes, [this](const IpRange& prefix) {
    return prefix.bits.span() == 0 || (prefix.family == Family::ipv4 && !are_ipv4_tables_apart_);
  });
  main_.hide(prefixes);
}

}  // namespace bobsled::kernel
