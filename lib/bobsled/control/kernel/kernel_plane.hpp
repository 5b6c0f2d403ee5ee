// Linux as the control plane of the live ports: joins the mirrors, the TAPs and the XDP programs to the
// router.
//
//     auto kernel = KernelPlane::prepare(dataplane_settings.ports, settings, warn);
//     ... open the data plane, and add its ports to the RIB ...
//     (*kernel)->start(loop, rib, dataplane);
#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "bobsled/control/kernel/settings.hpp"
#include "bobsled/dataplane/settings.hpp"
#include "bobsled/xdp/steering.hpp"

namespace bobsled {

class Dataplane;
class EventLoop;
class Rib;

struct KernelStats {
  std::uint64_t resyncs = 0;
  std::uint64_t overflows = 0;
  std::uint64_t refused_routes = 0;
  std::size_t neighbours_sought = 0;
  std::size_t packets_held = 0;
  /// Of each AF_XDP port.
  std::vector<std::pair<PortId, SteeringCounters>> steering;
};

class KernelPlane {
 public:
  /// Gives null if no port has a kernel interface.
  static Result<std::unique_ptr<KernelPlane>> prepare(std::vector<PortSettings>& ports,
                                                      const KernelSettings& settings,
                                                      std::function<void(const std::string&)> warn);

  /// It must end before the arguments of `start` do.
  virtual ~KernelPlane() = default;

  /// Returns once the RIB has the kernel's addresses, neighbours and routes.
  virtual Result<> start(EventLoop& loop, Rib& rib, Dataplane& dataplane) = 0;

  [[nodiscard]] virtual KernelStats stats() const = 0;
};

}  // namespace bobsled
