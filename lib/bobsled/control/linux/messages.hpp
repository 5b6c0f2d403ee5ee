// What the kernel says over rtnetlink, as values.
#pragma once

#include <chrono>
#include <compare>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "bobsled/fib/host_addresses.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled::kernel {

/// Linux takes IPv6 off an interface whose MTU is below this (RFC 8200 §5).
inline constexpr std::uint16_t least_ipv6_mtu = 1280;

/// The kernel's number for an interface.
using IfIndex = std::uint32_t;

struct Link {
  IfIndex index = 0;
  std::string name;
  std::string kind;  ///< This is "veth", "tun" and so on, or empty for hardware.
  Mac mac;
  std::uint32_t mtu = 0;
  bool up = false;       ///< The link is set up and has a carrier.
  bool enabled = false;  ///< The link is set up, with or without a carrier.

  bool is_ethernet = true;
  /// The interface that this one is made on, as a VLAN device is, and the bridge or bond that it is a member
  /// of. Each is 0 if there is none.
  IfIndex parent = 0;
  IfIndex master = 0;
  /// The interface is made on one in another network namespace.
  bool parent_is_elsewhere = false;
  /// The most receive queues that the interface can have.
  std::uint32_t rx_queues = 0;
  /// The interface is a bond in the mode balance-alb, or a member of a bond that is not using it.
  bool is_alb_bond = false;
  bool is_standby = false;

  friend bool operator==(const Link&, const Link&) = default;
};

struct Address {
  IfIndex index = 0;
  HostAddress address;
  bool duplicate = false;  ///< Another host has this address (RFC 4862 §5.4.5).
  bool tentative = false;  ///< That has not been ruled out yet.
};

struct Neighbour {
  IfIndex index = 0;
  IpAddress address;
  /// There is no MAC while the neighbour is being resolved, or after that has failed.
  std::optional<Mac> mac;
  /// The MAC has not been confirmed lately, and the kernel is not checking it.
  bool stale = false;
  /// The entry is `permanent` or `noarp`, so the kernel never asks for the MAC.
  bool is_static = false;
  /// These flags say who keeps the entry: `extern_learn`, and the extended ones such as `managed`.
  bool is_external = false;
  std::uint32_t extended_flags = 0;
};

/// A unicast MAC that an interface listens to besides its own.
struct ListenedMac {
  Mac mac;
};

/// A rule of `ip rule`.
struct PolicyRule {
  Family family = Family::ipv4;
  std::uint32_t priority = 0;
  /// The rule is one of the three that Linux starts with.
  bool is_initial = false;
  /// The rule could send a forwarded packet elsewhere than the local and the main table do.
  bool diverts = false;
  /// The rule is only for packets that come in on this interface. It is empty if the rule is for any.
  std::string ingress;

  friend auto operator<=>(const PolicyRule&, const PolicyRule&) = default;
};

struct Path {
  std::optional<IpAddress> gateway;
  IfIndex index = 0;
  std::uint32_t weight = 1;
  bool dead = false;
  /// The path adds a header, such as an MPLS label, which bobsled cannot do.
  bool encapsulates = false;

  friend auto operator<=>(const Path&, const Path&) = default;
};

enum class RouteKind : std::uint8_t {
  forward,
  local,
  broadcast,
  blackhole,
  unreachable,
  prohibit,
  next_table
};

/// Where a route leads: along its own paths, or along those of a nexthop object.
struct Target {
  RouteKind kind = RouteKind::forward;
  std::uint32_t object = 0;
  std::vector<Path> paths;
  /// A hash of the other attributes that tell two IPv4 routes of one prefix and metric apart.
  std::size_t variant = 0;
  /// The route's MTU, or 0.
  std::uint32_t mtu = 0;
  std::optional<IpAddress> source;
  /// The preference of an IPv6 route (RFC 4191): -1 for low, 0 for medium and 1 for high.
  std::int8_t preference = 0;
  /// The kernel made the route for an address, or it comes from a router advertisement's prefix.
  bool is_for_a_subnet = false;
  /// This IPv6 route shares the load with the others of its prefix and metric that have this set.
  bool is_sibling = false;
  bool has_lifetime = false;
  /// The route's lifetime is over. The kernel no longer uses it, and will delete it later.
  bool has_expired = false;

  friend auto operator<=>(const Target&, const Target&) = default;
};

/// A nexthop object: one path, or a group of other objects.
struct Nexthop {
  struct Member {
    std::uint32_t id = 0;
    std::uint32_t weight = 1;

    friend bool operator==(const Member&, const Member&) = default;
  };
  std::uint32_t id = 0;
  RouteKind kind = RouteKind::forward;
  Path path;
  std::vector<Member> members;

  friend bool operator==(const Nexthop&, const Nexthop&) = default;
};

/// The kernel can hold several routes of one prefix and metric. This says where a new one goes among them.
enum class InsertMode : std::uint8_t { exclusive, replace, prepend, append };

/// `last_resort` is IPv4's table `default`, which Linux asks if the main table has no route.
enum class RouteTable : std::uint8_t { main, local, last_resort };

struct Route {
  InterfaceAddress prefix;
  std::uint32_t metric = 0;
  Target target;
  InsertMode mode = InsertMode::append;
  RouteTable table = RouteTable::main;
  /// The route is only for some sources, or for one TOS.
  bool is_selective = false;
  /// The route came from a router advertisement. The next one may change it without notice.
  bool is_advertised = false;
  /// What is left of the route's lifetime. That too may change without notice.
  std::optional<std::chrono::milliseconds> lifetime;
};

struct Message {
  std::variant<Link, Address, Neighbour, ListenedMac, PolicyRule, Nexthop, Route> subject;
  bool gone = false;
  /// The message is part of a dump, and no notification.
  bool is_dumped = false;
};

/// What a datagram said about the request that it answers.
struct ReplyStatus {
  bool done = false;
  bool interrupted = false;  ///< The table changed under the dump, which may have gaps.
  int error = 0;             ///< This is an errno value, or 0.
};

/// Hands over the messages that bear on forwarding and skips the others. The bytes are aligned to 4.
Result<ReplyStatus> read_datagram(std::span<const std::byte> bytes,
                                  const std::function<void(const Message&)>& take);

}  // namespace bobsled::kernel
