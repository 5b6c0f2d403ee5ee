// Reads any bytes as a netlink datagram, and passes its messages through `RouteSync` into a RIB.
#include <cstdlib>

#include "bobsled/control/linux/route_sync.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace bobsled;
  static const auto rib = [] {
    auto made = *Rib::create({"lmpbob-classic", "lmpbob-classic"});
    if (!made->add_port({"lan"})) std::abort();
    return made;
  }();

  kernel::RouteSync local(*rib, kernel::RouteTable::local, {}, [](const std::string&) {});
  kernel::RouteSync main(*rib, kernel::RouteTable::main, {}, [](const std::string&) {});
  main.follow_all();
  const std::array syncs{&local, &main};
  for (kernel::RouteSync* sync : syncs) sync->set_interfaces({{{1, {0}}}, {0}});
  std::ignore = kernel::read_datagram(std::as_bytes(std::span(data, size)), [&](const auto& message) {
    for (kernel::RouteSync* sync : syncs) {
      sync->take(message, 1);
      sync->settle();
    }
    main.hide(local.own_prefixes(false));
  });

  // Whatever came in, a resync that finds nothing must leave nothing.
  for (kernel::RouteSync* sync : syncs) {
    while (sync->sweep(2)) continue;
  }
  rib->reclaim();
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    if (!rib->nested_in(InterfaceAddress{{family}}.subnet(), 0)) std::abort();
  }
  return 0;
}
