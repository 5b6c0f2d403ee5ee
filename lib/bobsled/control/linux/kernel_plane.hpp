// Linux as the control plane of the live ports.
//
// bobsled implements no ARP, neighbour discovery or routing protocol. Each live port has a kernel interface,
// on which Linux and its daemons do that work. For an AF_XDP port it is the port's own interface, and an XDP
// program divides the frames between Linux and the workers. For any other port it is a TAP, and the control
// lcore carries frames between the TAP and the workers (live_port.hpp).
//
// What Linux learns comes back over netlink. A `NetlinkFeed` reads the kernel's tables and follows their
// changes. It hands them to an `InterfaceSync` for links, addresses and neighbours, and to a `RouteSync` for
// each routing table (route_mirror.hpp), and those write to the RIB. The `Resolver` asks Linux for the
// neighbours that workers need.
//
//     auto kernel = KernelPlane::prepare(config.dataplane.ports, config.kernel_routes, settings, warn);
//     ... open the data plane, and add its ports to the RIB ...
//     (*kernel)->start(loop, rib, dataplane);
//     ... load the start-up files and the state ...
//     (*kernel)->follow_routes();
#pragma once

#include <functional>
#include <memory>

#include "bobsled/control/linux/borrowed_settings.hpp"
#include "bobsled/dataplane/config.hpp"

namespace bobsled {

class Dataplane;
class EventLoop;
class Rib;
class Stats;

class KernelPlane {
 public:
  /// Prepares the kernel's side of each live port. Returns null if no port has a kernel interface. The
  /// settings that it changes are noted in `settings` (borrowed_settings.hpp).
  static Result<std::unique_ptr<KernelPlane>> prepare(std::vector<PortConfig>& ports, bool syncs_routes,
                                                      kernel::BorrowedSettings& settings,
                                                      std::function<void(const std::string&)> warn);

  /// The object must be destroyed before the arguments of `start` are.
  virtual ~KernelPlane() = default;

  /// Returns once the RIB has the kernel's addresses and neighbours, and its local and connected routes.
  virtual Result<> start(EventLoop& loop, Rib& rib, Dataplane& dataplane) = 0;

  /// Returns once the RIB has the kernel's other routes, if they are wanted.
  virtual Result<> follow_routes() = 0;

  virtual void add_stats(Stats& stats) const = 0;
};

}  // namespace bobsled
