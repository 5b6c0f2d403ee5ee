#include "bobsled/control/linux/kernel_plane.hpp"

#include <fstream>

#include "bobsled/control/linux/interface_sync.hpp"
#include "bobsled/control/linux/live_port.hpp"
#include "bobsled/control/linux/multicast_groups.hpp"
#include "bobsled/control/linux/netlink_feed.hpp"
#include "bobsled/control/linux/route_sync.hpp"
#include "bobsled/control/linux/router_flag.hpp"
#include "bobsled/control/metrics/stats.hpp"
#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

constexpr auto tick_period = std::chrono::milliseconds(200);
constexpr auto refresh_period = std::chrono::seconds(1);
constexpr int tap_frames_per_turn = 64;

class NetlinkKernelPlane final : public KernelPlane {
 public:
  NetlinkKernelPlane(Netlink netlink, BorrowedSettings& settings, LivePorts ports, bool syncs_routes,
                     Warn warn)
      : netlink_(std::move(netlink)),
        settings_(settings),
        ports_(std::move(ports)),
        syncs_routes_(syncs_routes),
        warn_(std::move(warn)) {}

  Result<> start(EventLoop& loop, Rib& rib, Dataplane& dataplane) override {
    dataplane_ = &dataplane;
    loop_ = &loop;
    rib_ = &rib;
    std::vector<IfIndex> indexes;
    for (const auto& [id, port] : ports_) indexes.push_back(port.link.index);
    report(set_router_flag(indexes, settings_));
    for (auto& [id, port] : ports_) {
      if (auto up = bring_up(id, port); !up) return fail(up.error().at("port " + port.name));
    }
    follow_carriers();
    follow_groups();
    // Asking for a link makes the kernel act on a new carrier at once. Otherwise it might wait for a second.
    for (const auto& [id, port] : ports_) std::ignore = netlink_.find_link(port.link.name);
    start_resolver(loop, rib);
    if (auto started = sync_interfaces(loop, rib); !started) return started;

    // The XDP programs steer only from now on, when they know the host's addresses and can pass its packets
    // to the kernel.
    for (auto& [id, port] : ports_) {
      if (auto enabled = port.xdp ? port.xdp->steering().enable() : Result<>(); !enabled) return enabled;
    }
    return {};
  }

  Result<> follow_routes(EventLoop& loop, Rib& rib) override {
    if (syncs_routes_) {
      if (auto started = sync_routes(loop, rib); !started) return started;
    }
    resolver_->refresh({});
    return {};
  }

  void add_stats(Stats& stats) const override {
    const auto of_feeds = [&](auto count) {
      return (*interface_feed_.*count)() + (route_feed_ ? (*route_feed_.*count)() : 0);
    };
    stats.add("kernel.resyncs", of_feeds(&NetlinkFeed::resyncs));
    stats.add("kernel.overflows", of_feeds(&NetlinkFeed::overflows));
    stats.add("kernel.refused_routes", routes_ ? routes_->refused() : 0);
    stats.add("kernel.neighbours_sought", resolver_->sought());
    stats.add("kernel.packets_held", resolver_->held());
    std::size_t place = 0;
    for (const auto& [id, port] : ports_) {
      if (!port.xdp) continue;
      const std::string prefix = "xdp." + std::to_string(place++) + '.';
      const SteeringCounters frames = port.xdp->steering().counters();
      stats.add(prefix + "workers", frames.workers, port.name);
      stats.add(prefix + "not_ip", frames.not_ip, port.name);
      stats.add(prefix + "link_scope", frames.link_scope, port.name);
      stats.add(prefix + "host", frames.host, port.name);
      stats.add(prefix + "no_socket", frames.no_socket, port.name);
    }
  }

 private:
  Result<> bring_up(PortId id, LivePort& port) {
    if (port.tap) {
      const PortInfo& device = dataplane_->port(id);
      if (auto enabled = netlink_.enable_link(port.link.index, device.mac, device.mtu); !enabled) {
        return fail(enabled.error().at("cannot set " + port.link.name + " up"));
      }
      port.link.mac = device.mac;
      tap_watches_[id] = loop_->watch(port.tap->descriptor(), [this, id] { read_tap(id); });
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
      return [this, call](const OnLinkHost& host) {
        const auto port = ports_.find(host.port);
        if (port != ports_.end()) std::ignore = (netlink_.*call)(port->second.link.index, host.address);
      };
    };
    PuntPath& punt_path = dataplane_->punt_path();
    resolver_.emplace(
        rib, punt_path,
        Resolver::Requests{request(&Netlink::use_neighbour), request(&Netlink::delete_neighbour)});
    const PuntPath::Receiver receiver{.to_host =
                                          [this](PortId id, PuntPath::Frame frame) {
                                            const std::optional<Tap>& tap = ports_.at(id).tap;
                                            return tap && tap->write(frame);
                                          },
                                      .unresolved =
                                          [this](const OnLinkHost& host, HeldPacket packet) {
                                            resolver_->hold(host, std::move(packet), EventLoop::Clock::now());
                                          }};
    handles_.push_back(
        loop.watch(punt_path.descriptor(), [&punt_path, receiver] { punt_path.receive(receiver); }));
    handles_.push_back(loop.every(tick_period, [this, &rib] {
      resolver_->expire(EventLoop::Clock::now());
      follow_interfaces();
      follow_carriers();
      if (rib.is_congested()) look_for_dead_links(rib);
    }));
    handles_.push_back(loop.every(refresh_period, [this, &rib] {
      resolver_->refresh(rib.take_used_neighbours(dataplane_->used_neighbours()));
      follow_groups();
    }));
  }

  Result<> sync_interfaces(EventLoop& loop, Rib& rib) {
    std::map<IfIndex, PortId> ids;
    for (const auto& [id, port] : ports_) ids.emplace(port.link.index, id);
    InterfaceSync::Observers observers{
        .routes_may_have_changed = [this] { resync_routes(); },
        .host_address =
            [this](const IpAddress& address, bool present) {
              for (auto& [id, port] : ports_) {
                if (port.xdp) report(port.xdp->steering().set_host_address(address, present));
              }
            },
        .enabled_again = [this](PortId id) { report(add_addresses(ports_.at(id))); },
        .has_device = [this](PortId id) { return ports_.at(id).has_sockets; },
        .greatest_mtu = [this](PortId id) -> std::uint32_t {
          return ports_.at(id).xdp ? max_xdp_mtu : dataplane_->port(id).mtu;
        }};
    interfaces_.emplace(rib, *resolver_, std::move(ids), std::move(observers), warn_);
    return interface_feed_
        .emplace(loop, std::vector{Topic::links, Topic::addresses, Topic::neighbours}, *interfaces_, warn_)
        .start();
  }

  /// Routes have a feed of their own, so that a flood of them never delays a neighbour.
  Result<> sync_routes(EventLoop& loop, Rib& rib) {
    std::map<IfIndex, std::string> names;
    for (const auto& [id, port] : ports_) names.emplace(port.link.index, port.name);
    routes_.emplace(rib, std::move(names), [this] { resync_routes(); }, warn_);
    return route_feed_.emplace(loop, std::vector{Topic::nexthops, Topic::routes}, *routes_, warn_).start();
  }

  void resync_routes() {
    if (route_feed_) route_feed_->resync_soon();
  }

  /// Catches up with the interfaces and devices that have been made again.
  void follow_interfaces() {
    for (auto& [id, port] : ports_) {
      if (port.xdp) follow_xdp(id, port);
      if (port.tap && !tap_watches_.contains(id)) remake_tap(id, port);
      if (const Mac mac = dataplane_->port(id).mac; port.tap && std::exchange(port.link.mac, mac) != mac)
        report(netlink_.set_mac(port.link.index, mac));
    }
  }

  void follow_xdp(PortId id, LivePort& port) {
    const bool has_sockets = dataplane_->link_up(id);
    if (std::exchange(port.has_sockets, has_sockets) && !has_sockets) interfaces_->take_down(id);
    if (has_sockets && port.set_ups != port.xdp->set_ups()) {
      port.set_ups = port.xdp->set_ups();
      move_port(id, port, port.xdp->link());
    }
  }

  /// It is tried again at each tick, for as long as another interface has the name.
  void remake_tap(PortId id, LivePort& port) {
    auto tap = Tap::create(port.tap->name());
    const auto link = tap ? netlink_.find_link(tap->name()) : fail(tap.error());
    if (!link) return;
    warn_("the interface " + link->name + " was deleted, and has been made again");
    port.tap = std::move(*tap);
    move_port(id, port, *link);
  }

  void move_port(PortId id, LivePort& port, const Link& link) {
    interfaces_->move_port(id, link.index);
    if (routes_) routes_->move_port(port.name, link.index);
    port.link = link;
    report(set_router_flag({&link.index, 1}, settings_));
    report(bring_up(id, port));
    interface_feed_->resync_soon();
    resync_routes();
  }

  /// Tells each NIC the multicast MACs that Linux listens to on its TAP companions.
  void follow_groups() {
    if (std::ranges::none_of(ports_, [](const auto& port) { return port.second.is_on_nic; })) return;
    std::ifstream file(multicast_groups_file);
    const auto by_interface = read_multicast_groups(file);
    std::map<PortId, std::set<Mac>> by_nic;
    for (const auto& [id, port] : ports_) {
      if (!port.is_on_nic) continue;
      for (auto [each, end] = by_interface.equal_range(port.link.index); each != end; ++each)
        by_nic[port.owner].insert(each->second);
    }
    for (const auto& [nic, groups] : by_nic) {
      if (const auto joined = dataplane_->join(nic, {groups.begin(), groups.end()}); !joined)
        warn_(joined.error().at("port " + rib_->fib().port(nic).name).message);
    }
  }

  void follow_carriers() {
    for (const auto& [id, port] : ports_) {
      if (!port.tap) continue;
      // Only Linux knows the link of an `xdp` port, which its sub-interfaces share.
      const auto owner = ports_.find(port.owner);
      const bool is_on_xdp = owner != ports_.end() && owner->second.xdp;
      port.tap->set_carrier(is_on_xdp ? rib_->fib().port(port.owner).up : dataplane_->link_up(id));
    }
  }

  /// The feed reads no notifications while the RIB is congested, but a link that goes down cannot wait.
  void look_for_dead_links(const Rib& rib) {
    for (const auto& [id, port] : ports_) {
      if (!rib.fib().port(id).up) continue;
      const auto link = netlink_.find_link(port.link.name);
      if (link && link->index == port.link.index && !link->up) interfaces_->take_down(id);
    }
  }

  void read_tap(PortId id) {
    for (int count = 0; count < tap_frames_per_turn; ++count) {
      const auto frame = ports_.at(id).tap->read(frame_room_);
      if (!frame) tap_watches_.erase(id);
      if (!frame || frame->empty()) return;
      dataplane_->punt_path().send(id, *frame);
    }
  }

  void report(const Result<>& result) const {
    if (!result) warn_(result.error().message);
  }

  Netlink netlink_;
  BorrowedSettings& settings_;
  LivePorts ports_;
  bool syncs_routes_;
  Warn warn_;
  Dataplane* dataplane_ = nullptr;
  EventLoop* loop_ = nullptr;
  const Rib* rib_ = nullptr;
  std::vector<std::uint8_t> frame_room_ = std::vector<std::uint8_t>(std::size_t{1} << 16);

  std::optional<Resolver> resolver_;
  std::optional<InterfaceSync> interfaces_;
  std::optional<RouteSync> routes_;
  std::optional<NetlinkFeed> interface_feed_;
  std::optional<NetlinkFeed> route_feed_;
  std::map<PortId, EventLoop::Handle> tap_watches_;
  std::vector<EventLoop::Handle> handles_;
};

}  // namespace
}  // namespace bobsled::kernel

namespace bobsled {

Result<std::unique_ptr<KernelPlane>> KernelPlane::prepare(std::vector<PortConfig>& ports, bool syncs_routes,
                                                          kernel::BorrowedSettings& settings,
                                                          std::function<void(const std::string&)> warn) {
  auto netlink = kernel::Netlink::open();
  if (!netlink) return fail(netlink.error());
  auto live = kernel::prepare_live_ports(ports, *netlink, settings, warn);
  if (!live) return fail(live.error());
  if (live->empty()) {
    if (syncs_routes) warn("kernel_routes has no effect, since no port has a kernel interface");
    return nullptr;
  }
  return std::make_unique<kernel::NetlinkKernelPlane>(std::move(*netlink), settings, std::move(*live),
                                                      syncs_routes, std::move(warn));
}

}  // namespace bobsled
