#include "bobsled/control/kernel/kernel_plane.hpp"

#include "bobsled/control/kernel/feed.hpp"
#include "bobsled/control/kernel/interface_mirror.hpp"
#include "bobsled/control/kernel/live_port.hpp"
#include "bobsled/control/kernel/route_mirror.hpp"
#include "bobsled/control/stats.hpp"
#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

constexpr auto tick_period = std::chrono::milliseconds(200);
constexpr auto refresh_period = std::chrono::seconds(1);
constexpr int tap_frames_per_turn = 64;

class Plane final : public KernelPlane {
 public:
  Plane(Netlink netlink, LivePorts ports, bool mirror_routes, Warn warn)
      : netlink_(std::move(netlink)),
        ports_(std::move(ports)),
        mirror_routes_(mirror_routes),
        warn_(std::move(warn)) {}

  Result<> start(EventLoop& loop, Rib& rib, Dataplane& dataplane) override {
    dataplane_ = &dataplane;
    for (auto& [id, port] : ports_) {
      if (auto up = bring_up(id, port); !up) return fail(up.error().at("port " + port.name));
      if (port.tap)
        tap_watches_[id] = loop.watch(port.tap->descriptor(), [this, tap = id] { read_tap(tap); });
    }
    follow_carriers();
    // Asking for a link makes the kernel act on a new carrier now, where it might wait for a second.
    for (const auto& [id, port] : ports_) std::ignore = netlink_.find_link(port.link.name);
    start_resolver(loop, rib);
    if (auto started = mirror_interfaces(loop, rib); !started) return started;

    // Only now that the programs know the host's addresses do they keep all of its packets for the kernel.
    for (auto& [id, port] : ports_) {
      if (!port.steering) continue;
      if (auto attached = port.steering->attach(port.link.index); !attached)
        return fail(attached.error().at(port.link.name));
    }
    if (mirror_routes_) {
      if (auto started = mirror_routes(loop, rib); !started) return started;
    }
    resolver_->refresh({});
    return {};
  }

  void add_stats(Stats& stats) const override {
    const auto of_feeds = [&](auto count) {
      return (*interface_feed_.*count)() + (route_feed_ ? (*route_feed_.*count)() : 0);
    };
    stats.add("kernel.resyncs", of_feeds(&Feed::resyncs));
    stats.add("kernel.overflows", of_feeds(&Feed::overflows));
    stats.add("kernel.refused_routes", routes_ ? routes_->refused() : 0);
    stats.add("kernel.neighbours_sought", resolver_->sought());
    stats.add("kernel.packets_held", resolver_->held());
    std::size_t place = 0;
    for (const auto& [id, port] : ports_) {
      if (!port.steering) continue;
      const std::string prefix = "xdp." + std::to_string(place++) + '.';
      const SteeringCounters frames = port.steering->counters();
      stats.add(prefix + "workers", frames.workers, port.name);
      stats.add(prefix + "not_ip", frames.not_ip, port.name);
      stats.add(prefix + "link_scope", frames.link_scope, port.name);
      stats.add(prefix + "host", frames.host, port.name);
      stats.add(prefix + "no_socket", frames.no_socket, port.name);
    }
  }

 private:
  Result<> bring_up(PortId id, const LivePort& port) {
    if (port.tap) {
      const PortInfo& device = dataplane_->port(id);
      if (auto enabled = netlink_.enable_link(port.link.index, device.mac, device.mtu); !enabled) {
        return fail(enabled.error().at("cannot set " + port.link.name + " up"));
      }
    }
    return add_addresses(port);
  }

  Result<> add_addresses(const LivePort& port) {
    for (const InterfaceAddress& address : port.addresses) {
      if (auto added = netlink_.add_address(port.link.index, address); !added) {
        return fail(added.error().at("cannot add " + to_string(address) + " to " + port.link.name));
      }
    }
    return {};
  }

  void start_resolver(EventLoop& loop, Rib& rib) {
    // A request that fails leaves the neighbour unresolved, which the drop counters show.
    const auto request = [this](auto call) {
      return [this, call](const OnLink& host) {
        const auto port = ports_.find(host.port);
        if (port != ports_.end()) std::ignore = (netlink_.*call)(port->second.link.index, host.address);
      };
    };
    HostLink& link = dataplane_->host_link();
    resolver_.emplace(
        rib, link, Resolver::Requests{request(&Netlink::use_neighbour), request(&Netlink::delete_neighbour)});
    const HostLink::Receiver receiver{.to_host =
                                          [this](PortId id, HostLink::Frame frame) {
                                            const std::optional<Tap>& tap = ports_.at(id).tap;
                                            return tap && tap->write(frame);
                                          },
                                      .unresolved =
                                          [this](const OnLink& host, HeldPacket packet) {
                                            resolver_->hold(host, std::move(packet), EventLoop::Clock::now());
                                          }};
    handles_.push_back(loop.watch(link.descriptor(), [&link, receiver] { link.receive(receiver); }));
    handles_.push_back(loop.every(tick_period, [this] {
      resolver_->expire(EventLoop::Clock::now());
      follow_carriers();
    }));
    handles_.push_back(loop.every(refresh_period, [this, &rib] {
      resolver_->refresh(rib.take_used_neighbours(dataplane_->use_marks()));
    }));
  }

  Result<> mirror_interfaces(EventLoop& loop, Rib& rib) {
    std::map<IfIndex, PortId> ids;
    for (const auto& [id, port] : ports_) ids.emplace(port.link.index, id);
    InterfaceMirror::Observers observers{
        .routes_in_doubt = [this] { doubt_routes(); },
        .host_address =
            [this](const IpAddress& address, bool present) {
              for (auto& [id, port] : ports_) {
                if (port.steering) report(port.steering->set_host_address(address, present));
              }
            },
        .enabled_again = [this](PortId id) { report(add_addresses(ports_.at(id))); },
        .greatest_mtu = [this](PortId id) -> std::uint32_t {
          return ports_.at(id).steering ? max_xdp_mtu : dataplane_->port(id).mtu;
        }};
    interfaces_.emplace(rib, *resolver_, std::move(ids), std::move(observers), warn_);
    return interface_feed_
        .emplace(loop, std::vector{Topic::links, Topic::addresses, Topic::neighbours}, *interfaces_, warn_)
        .start();
  }

  /// Routes have a feed of their own, so that a flood of them never delays a neighbour.
  Result<> mirror_routes(EventLoop& loop, Rib& rib) {
    std::map<IfIndex, std::string> names;
    for (const auto& [id, port] : ports_) names.emplace(port.link.index, port.name);
    routes_.emplace(rib, std::move(names), [this] { doubt_routes(); }, warn_);
    return route_feed_.emplace(loop, std::vector{Topic::nexthops, Topic::routes}, *routes_, warn_).start();
  }

  void doubt_routes() {
    if (route_feed_) route_feed_->resync_soon();
  }

  void follow_carriers() {
    for (const auto& [id, port] : ports_) {
      if (port.tap) port.tap->set_carrier(dataplane_->link_up(id));
    }
  }

  void read_tap(PortId id) {
    for (int count = 0; count < tap_frames_per_turn; ++count) {
      const auto frame = ports_.at(id).tap->read(frame_room_);
      if (!frame) tap_watches_.erase(id);
      if (!frame || frame->empty()) return;
      dataplane_->host_link().send(id, *frame);
    }
  }

  void report(const Result<>& result) const {
    if (!result) warn_(result.error().message);
  }

  Netlink netlink_;
  LivePorts ports_;
  bool mirror_routes_;
  Warn warn_;
  Dataplane* dataplane_ = nullptr;
  std::vector<std::uint8_t> frame_room_ = std::vector<std::uint8_t>(std::size_t{1} << 16);

  std::optional<Resolver> resolver_;
  std::optional<InterfaceMirror> interfaces_;
  std::optional<RouteMirror> routes_;
  std::optional<Feed> interface_feed_;
  std::optional<Feed> route_feed_;
  std::map<PortId, EventLoop::Handle> tap_watches_;
  std::vector<EventLoop::Handle> handles_;
};

}  // namespace
}  // namespace bobsled::kernel

namespace bobsled {

Result<std::unique_ptr<KernelPlane>> KernelPlane::prepare(std::vector<PortSettings>& ports,
                                                          const std::vector<PortConfig>& configs,
                                                          bool mirror_routes,
                                                          std::function<void(const std::string&)> warn) {
  auto netlink = kernel::Netlink::open();
  if (!netlink) return fail(netlink.error());
  auto live = kernel::prepare_live_ports(ports, configs, *netlink, warn);
  if (!live) return fail(live.error());
  if (live->empty()) {
    if (mirror_routes) warn("kernel_routes has no effect, since no port has a kernel interface");
    return nullptr;
  }
  return std::make_unique<kernel::Plane>(std::move(*netlink), std::move(*live), mirror_routes,
                                         std::move(warn));
}

}  // namespace bobsled
