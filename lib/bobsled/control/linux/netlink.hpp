// An rtnetlink socket, and the few requests that bobsled makes.
#pragma once

#include <memory>

#include "bobsled/control/linux/messages.hpp"

struct mnl_socket;
struct nlmsghdr;

namespace bobsled::kernel {

/// `routes` are those of all tables. A socket that follows the local tables is told of no other routes.
enum class Topic : std::uint8_t {
  links,
  addresses,
  neighbours,
  rules,
  nexthops,
  routes,
  local_ipv4_routes,
  local_ipv6_routes
};

class Netlink {
 public:
  using Take = std::function<void(const Message&)>;

  /// Opens a socket that is told of every change to those topics.
  static Result<Netlink> open(std::span<const Topic> topics = {});

  [[nodiscard]] int descriptor() const;

  /// Reads one datagram, or nothing if none waits. Fails if the kernel has dropped some for want of room.
  Result<std::optional<ReplyStatus>> receive(const Take& take);

  /// Asks for a whole table. The answers come through `receive`.
  Result<> start_dump(Topic topic);

  Result<Link> find_link(const std::string& name);
  Result<std::vector<Link>> all_links();
  /// Returns the interface's other unicast MACs, in order. The kernel gives no notice when these change.
  Result<std::vector<Mac>> listened_macs(IfIndex index);
  /// Sets the link up, with the MAC and MTU that are given.
  Result<> enable_link(IfIndex index, const std::optional<Mac>& mac, std::optional<std::uint32_t> mtu);
  Result<> disable_link(IfIndex index);
  /// Deletes the interfaces together, which takes Linux hardly longer than to delete one.
  Result<> delete_links(std::span<const IfIndex> indexes);
  Result<> set_mac(IfIndex index, const Mac& mac);
  Result<> set_mtu(IfIndex index, std::uint32_t mtu);
  /// Returns whether the address is new. One that is there already is no error.
  Result<bool> add_address(IfIndex index, const InterfaceAddress& address);
  /// An address that is not there is no error. The other addresses of its subnet stay.
  Result<> remove_address(IfIndex index, const InterfaceAddress& address);
  /// Has the kernel act as if it had sent a packet to the neighbour: resolve it, or check a stale MAC.
  Result<> use_neighbour(IfIndex index, const IpAddress& address);
  /// Deletes the neighbour's entry if it has no MAC and nobody else keeps it.
  Result<> forget_neighbour(IfIndex index, const IpAddress& address);

 private:
  Netlink() = default;

  /// Starts a request in the buffer that replies will overwrite.
  template <class Head>
  nlmsghdr* compose(std::uint16_t type, std::uint16_t flags, const Head& head);
  Result<> send(const nlmsghdr* request);
  Result<> start_local_dump(std::uint8_t family);
  nlmsghdr* compose_address(std::uint16_t type, std::uint16_t flags, IfIndex index,
                            const InterfaceAddress& address);
  std::optional<Neighbour> find_neighbour(IfIndex index, const IpAddress& address);
  Result<> ask(nlmsghdr* request, const Take& take = [](const Message&) {}, int harmless_error = 0);

  std::shared_ptr<mnl_socket> socket_;
  /// Dumps come in datagrams of up to 32 KiB.
  std::vector<std::byte> buffer_{std::size_t{64} << 10};
};

/// Returns the name that an interface has now, or none if it is gone.
std::optional<std::string> interface_name(IfIndex index);

}  // namespace bobsled::kernel
