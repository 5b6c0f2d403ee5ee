// What the kernel says over rtnetlink, as values.
#pragma once

#include <compare>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "bobsled/net/address.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled::kernel {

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

  friend bool operator==(const Link&, const Link&) = default;
};

struct Address {
  IfIndex index = 0;
  InterfaceAddress address;
  bool duplicate = false;  ///< Another host has this address (RFC 4862 §5.4.5).
};

struct Neighbour {
  IfIndex index = 0;
  IpAddress address;
  /// There is no MAC while the neighbour is being resolved, or after that has failed.
  std::optional<Mac> mac;
  /// The MAC has not been confirmed lately, and the kernel is not checking it.
  bool stale = false;
};

struct Path {
  std::optional<IpAddress> gateway;
  IfIndex index = 0;
  std::uint32_t weight = 1;
  bool dead = false;

  friend auto operator<=>(const Path&, const Path&) = default;
};

/// `unsupported` is what bobsled cannot do, such as adding an MPLS label.
enum class RouteKind : std::uint8_t { forward, blackhole, unreachable, prohibit, unsupported };

/// Where a route leads: along its own paths, or along those of a nexthop object.
struct Target {
  RouteKind kind = RouteKind::forward;
  std::uint32_t object = 0;
  std::vector<Path> paths;
  /// A hash of the other attributes that tell two IPv4 routes of one prefix and metric apart.
  std::size_t variant = 0;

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

/// A route of the main table that depends on the destination only.
struct Route {
  InterfaceAddress prefix;
  std::uint32_t metric = 0;
  Target target;
  InsertMode mode = InsertMode::append;
};

struct Message {
  std::variant<Link, Address, Neighbour, Nexthop, Route> subject;
  bool gone = false;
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
