#include "bobsled/control/linux/live_links.hpp"

#include <fstream>

#include "bobsled/control/linux/host_steering.hpp"
#include "bobsled/control/linux/interface_sync.hpp"
#include "bobsled/control/linux/ipsec_watch.hpp"
#include "bobsled/control/linux/multicast_groups.hpp"
#include "bobsled/control/linux/netlink_feed.hpp"
#include "bobsled/control/linux/route_mirror.hpp"
#include "bobsled/control/linux/router_flag.hpp"
#include "bobsled/control/linux/sysctl.hpp"
#include "bobsled/control/metrics/stats.hpp"
#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::kernel {
namespace {

constexpr auto tick_period = std::chrono::milliseconds(200);
constexpr auto refresh_period = std::chrono::seconds(1);
constexpr int tap_frames_per_turn = 64;
constexpr std::size_t polled_per_tick = 64;

class NetlinkLinks final : public LiveLinks {
 public:
  explicit NetlinkLinks(const Context& context)
      : netlink_(context.netlink),
        settings_(context.settings),
        ports_(context.ports),
        warn_(context.warn),
        dataplane_(&context.dataplane),
        loop_(&context.loop),
        rib_(&context.rib) {}

  Result<> start(EventLoop& loop, Rib& rib) {
    flag_all();
    for (auto& [id, port] : ports_) {
      if (auto up = bring_up(id, port); !up) return fail(up.error().at("port " + port.name));
    }
    follow_carriers();
    follow_groups();
    for (const auto& [id, port] : ports_) hasten_carrier(port);
    start_resolver(loop, rib);
    steering_.emplace(rib, ports_, warn_);
    prepare_routes(loop, rib);
    return sync_interfaces(loop, rib).and_then([this] { return routes_->start(); }).map([this] {
      poll_settings();
    });
  }

  Result<> add(PortId id) override {
    LivePort& port = ports_.at(id);
    interfaces_->add_port(id, port.link.index);
    unflagged_.push_back(port.link.index);
    const auto up = bring_up(id, port);
    follow_carrier(id, port);
    hasten_carrier(port);
    // The neighbours that the interface has already were of no interest until now.
    interface_feed_->resync_soon();
    return up.map_error([&](const Error& error) { return error.at("port " + port.name); });
  }

  void remove(PortId id) override {
    tap_watches_.erase(id);
    interfaces_->remove_port(id);
  }

  void settle() override {
    // Setting the flag reads the settings of every interface, so the new ports get it together.
    if (!unflagged_.empty()) report(set_router_flag(std::exchange(unflagged_, {}), settings_));
    follow_carriers();
    interfaces_->look_again();
    interfaces_->settle();
  }

  Result<> follow_routes(bool all) override {
    return (all ? routes_->follow_all() : Result<>()).map([this] { resolver_->refresh({}); });
  }
  void follow_routes_soon(bool all) override { routes_->follow_all_soon(all); }

  [[nodiscard]] std::span<const IfIndex> macvlans() const override { return macvlans_; }

  void add_stats(Stats& stats) const override {
    stats.add("kernel.resyncs", interface_feed_->resyncs() + routes_->resyncs());
    stats.add("kernel.overflows", interface_feed_->overflows() + routes_->overflows());
    stats.add("kernel.refused_routes", routes_->refused());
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
      port.mtu = device.mtu;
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

  /// Asking for a link makes the kernel act on a new carrier at once. Otherwise it might wait for a second.
  void hasten_carrier(const LivePort& port) { std::ignore = netlink_.find_link(port.link.name); }

  void start_resolver(EventLoop& loop, Rib& rib) {
    // A request that fails leaves the neighbour unresolved, which the drop counters show.
    const auto request = [this](auto call) {
      return [this, call](const OnLinkHost& host) {
        if (const IfIndex index = interfaces_->interface_for(host))
          std::ignore = (netlink_.*call)(index, host.address);
      };
    };
    PuntPath& punt_path = dataplane_->punt_path();
    resolver_.emplace(
        rib, punt_path,
        Resolver::Requests{request(&Netlink::use_neighbour), request(&Netlink::forget_neighbour)});
    const PuntPath::Receiver receiver{.to_host =
                                          [this](PortId id, PuntPath::Frame frame) {
                                            const auto port = ports_.find(id);
                                            return port != ports_.end() && port->second.tap &&
                                                   port->second.tap->write(frame);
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
      if (rib.is_congested()) {
        look_for_dead_links(rib);
      } else {
        poll_settings();
      }
      steering_->follow_other_routes();
    }));
    handles_.push_back(loop.every(refresh_period, [this, &rib] {
      resolver_->refresh(rib.take_used_neighbours(dataplane_->used_neighbours()));
      follow_groups();
      warn_of_ipsec();
    }));
  }

  Result<> sync_interfaces(EventLoop& loop, Rib& rib) {
    std::map<IfIndex, PortId> ids;
    for (const auto& [id, port] : ports_) ids.emplace(port.link.index, id);
    InterfaceSync::Observers observers{
        .routes_may_have_changed = [this] { routes_->resync_soon(); },
        .neighbours_have_moved = [this] { interface_feed_->resync_soon(); },
        .has_ipv4_rules = [this] { routes_->part_ipv4_tables(); },
        .settled =
            [this](const Interfaces& interfaces) {
              routes_->set_interfaces(interfaces);
              steering_->set_candidates(routes_->host_prefixes());
              steering_->steer_guests();
              flag_macvlans(interfaces);
              follow_groups();
            },
        .enabled_again = [this](PortId id) { report(add_addresses(ports_.at(id))); },
        .has_device = [this](PortId id) { return ports_.at(id).has_sockets; },
        .greatest_mtu = [this](PortId id) -> std::uint32_t {
          return ports_.at(id).xdp ? xdp_mtu_room(dataplane_->port(id).mtu) : dataplane_->port(id).mtu;
        },
        .wire_of = [this](PortId id) { return ports_.at(id).wire; }};
    interfaces_.emplace(rib, *resolver_, ids, std::move(observers), warn_);
    return interface_feed_
        .emplace(loop, std::vector{Topic::links, Topic::addresses, Topic::neighbours, Topic::rules},
                 *interfaces_, warn_)
        .start();
  }

  void prepare_routes(EventLoop& loop, Rib& rib) {
    RouteMirror::Observers observers{
        .subnets =
            [this](auto subnets) {
              interfaces_->set_subnets(std::move(subnets));
              interfaces_->settle();
            },
        .own_routes_changed = [this] { steering_->set_candidates(routes_->host_prefixes()); }};
    routes_.emplace(loop, rib, std::move(observers), warn_);
  }

  void flag_all() {
    std::vector<IfIndex> indexes = macvlans_;
    for (const auto& [id, port] : ports_) indexes.push_back(port.link.index);
    const auto flagged = set_router_flag(indexes, settings_);
    can_flag_ = flagged.has_value();
    report(flagged);
  }

  /// A macvlan sends its own neighbour advertisements, as for the address of a virtual router.
  void flag_macvlans(const Interfaces& interfaces) {
    std::vector<IfIndex> all;
    for (const auto& [index, subnet] : interfaces.subnets) {
      const PortId port = interfaces.port_of(index);
      if (subnet.family != Family::ipv6 || port == no_port || index == ports_.at(port).link.index) continue;
      if (all.empty() || all.back() != index) all.push_back(index);
    }
    std::vector<IfIndex> added;
    std::ranges::set_difference(all, macvlans_, std::back_inserter(added));
    if (!added.empty()) report(set_router_flag(added, settings_));
    macvlans_.swap(all);
  }

  /// The feeds give no notice of these settings, or of the MACs of macvlans in other namespaces.
  void poll_settings() {
    const auto folder_of = [](IfIndex index) { return "ipv6/conf/" + interface_name(index).value_or(""); };
    // Each write to `all.forwarding` overwrites the flag, as does a reload of the system's settings.
    const auto keep_flag = [&](const std::string& folder) {
      if (can_flag_ && unflagged_.empty() && read_sysctl(folder + "/forwarding") == 0) flag_all();
    };
    interfaces_->set_host_settings(
        {.errors_use_inbound = read_sysctl("ipv4/icmp_errors_use_inbound_ifaddr") == 1,
         .forwards_broadcasts = read_sysctl("ipv4/conf/all/bc_forwarding").value_or(1) != 0});
    auto port = ports_.lower_bound(next_polled_);
    for (std::size_t count = 0; count < polled_per_tick && port != ports_.end(); ++count, ++port) {
      const PortId id = port->first;
      const IfIndex index = port->second.link.index;
      const std::string folder = folder_of(index);
      keep_flag(folder);
      const auto mtu = read_sysctl(folder + "/mtu");
      interfaces_->set_ipv6_mtu(id, mtu && *mtu < rib_->fib().port(id).mtu ? *mtu : UINT16_MAX);
      if (auto macs = netlink_.listened_macs(index)) interfaces_->set_listened_macs(id, std::move(*macs));
    }
    next_polled_ = port != ports_.end() ? port->first : 0;
    for (std::size_t count = std::min(polled_per_tick, macvlans_.size()); count != 0; --count)
      keep_flag(folder_of(macvlans_[macvlans_polled_++ % macvlans_.size()]));
    interfaces_->settle();
  }

  void warn_of_ipsec() {
    if (const bool had = std::exchange(has_ipsec_, ipsec_.has_policies()); has_ipsec_ && !had)
      warn_("the kernel's IPsec policies are not followed: what bobsled forwards leaves unencrypted");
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
    *port.tap = std::move(*tap);
    move_port(id, port, *link);
  }

  void move_port(PortId id, LivePort& port, const Link& link) {
    interfaces_->move_port(id, link.index);
    port.link = link;
    report(set_router_flag({&link.index, 1}, settings_));
    report(bring_up(id, port));
    interface_feed_->resync_soon();
    routes_->resync_soon();
  }

  /// Tells each NIC the MACs that Linux listens to on its TAP companions.
  void follow_groups() {
    if (std::ranges::none_of(ports_, [](const auto& port) { return port.second.is_on_nic; })) return;
    std::ifstream file(multicast_groups_file);
    const auto by_interface = read_multicast_groups(file);
    std::map<PortId, std::set<Mac>> by_nic;
    for (const auto& [id, port] : ports_) {
      if (!port.is_on_nic) continue;
      for (auto [each, end] = by_interface.equal_range(port.link.index); each != end; ++each)
        by_nic[port.owner].insert(each->second);
      const PortState& state = rib_->fib().port(id);
      for (const auto* macs : {&state.macvlans, &state.guests})
        by_nic[port.owner].insert(macs->begin(), macs->end());
      by_nic[port.owner].insert(state.mac);
    }
    for (const auto& [nic, groups] : by_nic) {
      if (const auto joined = dataplane_->join(nic, {groups.begin(), groups.end()}); !joined)
        warn_(joined.error().at("port " + rib_->fib().port(nic).name).message);
    }
  }

  void follow_carriers() {
    for (const auto& [id, port] : ports_) follow_carrier(id, port);
  }

  void follow_carrier(PortId id, const LivePort& port) {
    if (!port.tap) return;
    // Only Linux knows the link of an `xdp` port, which its sub-interfaces share.
    const auto owner = ports_.find(port.owner);
    const bool is_on_xdp = owner != ports_.end() && owner->second.xdp;
    const PortState& parent = rib_->fib().port(port.owner);
    port.tap->set_carrier(is_on_xdp ? parent.up
                                    : dataplane_->link_up(id) && (id == port.owner || parent.is_enabled));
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

  Netlink& netlink_;
  BorrowedSettings& settings_;
  LivePorts& ports_;
  Warn warn_;
  Dataplane* dataplane_;
  EventLoop* loop_;
  const Rib* rib_;
  std::vector<std::uint8_t> frame_room_ = std::vector<std::uint8_t>(std::size_t{1} << 16);

  std::optional<Resolver> resolver_;
  std::optional<InterfaceSync> interfaces_;
  std::optional<HostSteering> steering_;
  std::optional<RouteMirror> routes_;
  std::optional<NetlinkFeed> interface_feed_;
  PortId next_polled_ = 0;
  std::size_t macvlans_polled_ = 0;
  bool can_flag_ = false;
  std::vector<IfIndex> unflagged_;
  IpsecWatch ipsec_;
  bool has_ipsec_ = false;
  std::vector<IfIndex> macvlans_;
  std::map<PortId, EventLoop::Handle> tap_watches_;
  std::vector<EventLoop::Handle> handles_;
};

}  // namespace

Result<std::unique_ptr<LiveLinks>> LiveLinks::start(const Context& context) {
  auto links = std::make_unique<NetlinkLinks>(context);
  if (auto started = links->start(context.loop, context.rib); !started) return fail(started.error());
  return links;
}

}  // namespace bobsled::kernel
