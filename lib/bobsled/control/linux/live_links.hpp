// Serves the live ports: carries frames to and from their TAPs, resolves their neighbours, and keeps the RIB
// equal to what Linux knows of them.
#pragma once

#include "bobsled/control/linux/live_port.hpp"

namespace bobsled {
class Dataplane;
class EventLoop;
class Rib;
class Stats;
}  // namespace bobsled

namespace bobsled::kernel {

class LiveLinks {
 public:
  /// All that it is given must outlive it.
  struct Context {
    LivePorts& ports;
    Netlink& netlink;
    BorrowedSettings& settings;
    EventLoop& loop;
    Rib& rib;
    Dataplane& dataplane;
    Warn warn;
  };

  /// Sets the ports' interfaces up. Returns once the RIB has the kernel's addresses and neighbours, and its
  /// local and connected routes.
  static Result<std::unique_ptr<LiveLinks>> start(const Context& context);
  virtual ~LiveLinks() = default;

  /// Call `add` after a port has been put among the ports, and `remove` before one is taken out. A port that
  /// fails to come up is served all the same.
  virtual Result<> add(PortId id) = 0;
  virtual void remove(PortId id) = 0;
  /// Brings the RIB and the devices in line with the ports at once.
  virtual void settle() = 0;

  /// Starts or stops following the kernel's other routes. `follow_routes` returns once the RIB has them.
  virtual Result<> follow_routes(bool all) = 0;
  virtual void follow_routes_soon(bool all) = 0;

  [[nodiscard]] virtual std::span<const IfIndex> macvlans() const = 0;
  virtual void add_stats(Stats& stats) const = 0;
};

}  // namespace bobsled::kernel
