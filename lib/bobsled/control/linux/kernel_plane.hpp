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
// live_links.hpp does that work for a set of ports. This class changes the set, in steps that go with those
// of the data plane (dataplane.hpp). A start takes the same steps as a reload:
//
//     prepare(ports)       makes the new TAPs and attaches the XDP programs
//     ... open the devices, and give the RIB the ports ...
//     offer(port)          sets a new interface up, or adds a port's new addresses
//     ... load the files ...
//     withdraw(port)       lets go of a port that leaves, or that gets another interface
//     commit()             takes up the rest, and removes the old addresses
//     finish()             once the old devices are closed
//
// A start calls `start` in place of `offer`. Until `withdraw`, `abandon` makes the old ports the goal of the
// remaining steps.
#pragma once

#include "bobsled/control/linux/live_links.hpp"

namespace bobsled {

class KernelPlane {
 public:
  /// The settings that it changes are noted in `settings` (borrowed_settings.hpp).
  static Result<std::unique_ptr<KernelPlane>> open(kernel::BorrowedSettings& settings, kernel::Warn warn);

  /// Also tells `ports` what the data plane must know of them.
  Result<> prepare(PortConfigs& ports);
  /// Does only that, for the interfaces that it has already.
  void complete_known(PortConfigs& ports) const;

  /// The object must be destroyed before the arguments are.
  Result<> start(EventLoop& loop, Rib& rib, Dataplane& dataplane);
  /// Call `settle` after the last port.
  Result<> offer(PortId id);
  void settle();
  void abandon();
  void withdraw(PortId id);
  /// What fails now is a warning.
  void commit();
  /// Linux takes milliseconds to delete a TAP, so a call deletes only a few. It returns whether to call
  /// again.
  bool finish();

  /// Whether the RIB has heard from Linux of all the addresses that the ports have been given.
  [[nodiscard]] bool has_caught_up() const;

  /// Starts or stops following the kernel's other routes. With `waits`, it returns once the RIB has them.
  Result<> follow_routes(bool all, bool waits);

  /// Returns the name of the port's kernel interface, or an empty text.
  [[nodiscard]] std::string interface_of(PortId port) const;
  void add_stats(Stats& stats) const;

 private:
  KernelPlane(kernel::Netlink netlink, kernel::BorrowedSettings& settings, kernel::Warn warn)
      : netlink_(std::move(netlink)), settings_(settings), warn_(std::move(warn)) {}

  Result<> adopt(PortId id, const kernel::LivePort& wanted);
  Result<> add_addresses(kernel::LivePort& port, const std::vector<InterfaceAddress>& wanted);
  void keep_addresses(kernel::LivePort& port, const std::vector<InterfaceAddress>& wanted);
  void update(PortId id, kernel::LivePort& port, const kernel::LivePort& wanted);
  void report(const kernel::LivePort& port, const Result<>& result) const;

  kernel::Netlink netlink_;
  kernel::BorrowedSettings& settings_;
  kernel::Warn warn_;
  /// The sides that are being served, and those of the configurations before and after a change. The last
  /// two keep the interfaces that devices may still use.
  kernel::PortSides served_;
  kernel::PortSides before_;
  kernel::PortSides goal_;
  std::optional<kernel::LiveLinks::Context> context_;
  /// It is null until a port has a kernel interface.
  std::unique_ptr<kernel::LiveLinks> links_;
  bool follows_routes_ = false;
  bool has_spare_settings_ = false;
};

}  // namespace bobsled
