#include "bobsled/control/linux/netlink.hpp"

#include <libmnl/libmnl.h>
#include <linux/fib_rules.h>
#include <linux/filter.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <random>

#include "bobsled/control/linux/sysctl.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::kernel {
namespace {

/// This is room for about 80,000 route changes. The kernel uses it only while bobsled is behind.
constexpr int event_buffer_bytes = 32 << 20;

std::vector<int> groups_of(Topic topic) {
  switch (topic) {
    case Topic::links:
      return {RTNLGRP_LINK};
    case Topic::addresses:
      return {RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR};
    case Topic::neighbours:
      return {RTNLGRP_NEIGH};
    case Topic::nexthops:
      return {RTNLGRP_NEXTHOP};
    case Topic::rules:
      return {RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_RULE};
    case Topic::local_ipv4_routes:
      return {RTNLGRP_IPV4_ROUTE};
    case Topic::local_ipv6_routes:
      return {RTNLGRP_IPV6_ROUTE};
    default:
      return {RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE};
  }
}

/// Has the kernel drop the notifications of routes in other tables than the local one.
bool filter_local_routes(int socket) {
  constexpr std::uint32_t type_at = offsetof(nlmsghdr, nlmsg_type);
  constexpr std::uint32_t table_at = sizeof(nlmsghdr) + offsetof(rtmsg, rtm_table);
  // The filter loads its numbers in network byte order.
  constexpr auto loaded = [](std::uint16_t type) { return swap_network_order(type); };
  sock_filter steps[] = {BPF_STMT(BPF_LD | BPF_H | BPF_ABS, type_at),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, loaded(RTM_NEWROUTE), 1, 0),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, loaded(RTM_DELROUTE), 0, 2),
                         BPF_STMT(BPF_LD | BPF_B | BPF_ABS, table_at),
                         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, RT_TABLE_LOCAL, 0, 1),
                         BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
                         BPF_STMT(BPF_RET | BPF_K, 0)};
  const sock_fprog program{std::size(steps), steps};
  return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0;
}

std::uint8_t family_number(const IpAddress& address) {
  return address.family == Family::ipv4 ? AF_INET : AF_INET6;
}

ndmsg neighbour_head(IfIndex index, const IpAddress& address, std::uint8_t flags) {
  return {.ndm_family = family_number(address), .ndm_ifindex = static_cast<int>(index), .ndm_flags = flags};
}

void put_address(nlmsghdr* request, std::uint16_t type, const IpAddress& address) {
  with_family(address.family, [&]<Key K>(K) {
    const K bytes = swap_network_order(address.as<K>());
    mnl_attr_put(request, type, sizeof bytes, &bytes);
  });
}

tl::unexpected<Error> refusal(int code) { return fail(std::generic_category().message(code)); }

}  // namespace

Result<Netlink> Netlink::open(std::span<const Topic> topics) {
  mnl_socket* socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
  if (socket == nullptr) return fail_with_errno("cannot open a netlink socket");
  Netlink netlink;
  netlink.socket_ = {socket, mnl_socket_close};
  if (mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID) != 0) return fail_with_errno("cannot bind to netlink");

  // SO_RCVBUFFORCE goes past net.core.rmem_max, but works only for a privileged process.
  for (const int option : {SO_RCVBUF, SO_RCVBUFFORCE}) {
    setsockopt(netlink.descriptor(), SOL_SOCKET, option, &event_buffer_bytes, sizeof event_buffer_bytes);
  }
  if (std::ranges::count(topics, Topic::local_ipv4_routes) != 0 && !filter_local_routes(netlink.descriptor()))
    return fail_with_errno("cannot filter a netlink socket");
  for (const Topic topic : topics) {
    for (int group : groups_of(topic)) {
      if (mnl_socket_setsockopt(socket, NETLINK_ADD_MEMBERSHIP, &group, sizeof group) != 0) {
        return fail_with_errno("cannot subscribe to netlink");
      }
    }
  }
  return netlink;
}

int Netlink::descriptor() const { return mnl_socket_get_fd(socket_.get()); }

Result<std::optional<ReplyStatus>> Netlink::receive(const Take& take) {
  const ssize_t size = mnl_socket_recvfrom(socket_.get(), buffer_.data(), buffer_.size());
  if (size < 0 && errno == EAGAIN) return std::nullopt;
  if (size < 0) return fail_with_errno("netlink");
  return read_datagram(std::span(buffer_).first(size), take);
}

template <class Head>
nlmsghdr* Netlink::compose(std::uint16_t type, std::uint16_t flags, const Head& head) {
  nlmsghdr* request = mnl_nlmsg_put_header(buffer_.data());
  request->nlmsg_type = type;
  request->nlmsg_flags = NLM_F_REQUEST | flags;
  std::memcpy(mnl_nlmsg_put_extra_header(request, sizeof head), &head, sizeof head);
  return request;
}

Result<> Netlink::send(const nlmsghdr* request) {
  if (mnl_socket_sendto(socket_.get(), request, request->nlmsg_len) < 0) return fail_with_errno("netlink");
  return {};
}

Result<> Netlink::ask(nlmsghdr* request, const Take& take, int harmless_error) {
  request->nlmsg_flags |= NLM_F_ACK;
  if (auto sent = send(request); !sent) return sent;
  // The kernel has answered by the time that the send returns.
  for (;;) {
    const auto progress = receive(take);
    if (!progress) return fail(progress.error());
    if (!*progress) return fail("the kernel did not answer");
    if (const int error = (*progress)->error; error != 0 && error != harmless_error) return refusal(error);
    if ((*progress)->done) return {};
  }
}

Result<> Netlink::start_dump(Topic topic) {
  switch (topic) {
    case Topic::links:
      return send(compose(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{}));
    case Topic::addresses:
      return send(compose(RTM_GETADDR, NLM_F_DUMP, ifaddrmsg{}));
    case Topic::neighbours:
      return send(compose(RTM_GETNEIGH, NLM_F_DUMP, ndmsg{}));
    case Topic::nexthops:
      return send(compose(RTM_GETNEXTHOP, NLM_F_DUMP, nhmsg{}));
    case Topic::rules:
      return send(compose(RTM_GETRULE, NLM_F_DUMP, fib_rule_hdr{}));
    case Topic::local_ipv4_routes:
      return start_local_dump(AF_INET);
    case Topic::local_ipv6_routes:
      return start_local_dump(AF_INET6);
    default:
      return send(compose(RTM_GETROUTE, NLM_F_DUMP, rtmsg{}));
  }
}

// The kernel heeds the table only in a request that it checks strictly.
Result<> Netlink::start_local_dump(std::uint8_t family) {
  int on = 1;
  mnl_socket_setsockopt(socket_.get(), NETLINK_GET_STRICT_CHK, &on, sizeof on);
  return send(compose(RTM_GETROUTE, NLM_F_DUMP, rtmsg{.rtm_family = family, .rtm_table = RT_TABLE_LOCAL}));
}

Result<std::vector<Mac>> Netlink::listened_macs(IfIndex index) {
  std::vector<Mac> macs;
  const auto keep = [&](const Message& reply) {
    if (const auto* listened = std::get_if<ListenedMac>(&reply.subject)) macs.push_back(listened->mac);
  };
  // Only with a link's header does the kernel heed the interface, and not list every bridge's table.
  const ifinfomsg head{.ifi_family = AF_BRIDGE, .ifi_index = static_cast<int>(index)};
  return ask(compose(RTM_GETNEIGH, NLM_F_DUMP, head), keep).map([&] {
    std::ranges::sort(macs);
    return macs;
  });
}

Result<Link> Netlink::find_link(const std::string& name) {
  if (name.size() >= IFNAMSIZ) return refusal(ENODEV);
  nlmsghdr* request = compose(RTM_GETLINK, 0, ifinfomsg{});
  mnl_attr_put_strz(request, IFLA_IFNAME, name.c_str());
  Link link;
  return ask(request, [&](const Message& reply) { link = std::get<Link>(reply.subject); }).map([&] {
    return link;
  });
}

Result<std::vector<Link>> Netlink::all_links() {
  std::vector<Link> links;
  const auto keep = [&](const Message& reply) { links.push_back(std::get<Link>(reply.subject)); };
  return ask(compose(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{}), keep).map([&] { return links; });
}

Result<> Netlink::set_mac(IfIndex index, const Mac& mac) {
  nlmsghdr* request = compose(RTM_SETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(index)});
  mnl_attr_put(request, IFLA_ADDRESS, mac.bytes.size(), mac.bytes.data());
  return ask(request);
}

Result<> Netlink::enable_link(IfIndex index, const std::optional<Mac>& mac,
                              std::optional<std::uint32_t> mtu) {
  nlmsghdr* request =
      compose(RTM_SETLINK, 0,
              ifinfomsg{.ifi_index = static_cast<int>(index), .ifi_flags = IFF_UP, .ifi_change = IFF_UP});
  if (mac) mnl_attr_put(request, IFLA_ADDRESS, mac->bytes.size(), mac->bytes.data());
  if (mtu) mnl_attr_put_u32(request, IFLA_MTU, *mtu);
  return ask(request);
}

Result<> Netlink::disable_link(IfIndex index) {
  return ask(compose(RTM_SETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(index), .ifi_change = IFF_UP}));
}

/// Linux deletes a whole group of interfaces at once. The group's number is one that nobody else will have
/// chosen.
Result<> Netlink::delete_links(std::span<const IfIndex> indexes) {
  std::random_device source;
  const std::uint32_t group = std::uniform_int_distribution<std::uint32_t>(1U << 24U, INT32_MAX)(source);
  for (const IfIndex index : indexes) {
    nlmsghdr* request = compose(RTM_SETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(index)});
    mnl_attr_put_u32(request, IFLA_GROUP, group);
    // An interface that has gone already needs no deleting.
    std::ignore = ask(request);
  }
  nlmsghdr* request = compose(RTM_DELLINK, 0, ifinfomsg{});
  mnl_attr_put_u32(request, IFLA_GROUP, group);
  return ask(request);
}

Result<> Netlink::set_mtu(IfIndex index, std::uint32_t mtu) {
  nlmsghdr* request = compose(RTM_SETLINK, 0, ifinfomsg{.ifi_index = static_cast<int>(index)});
  mnl_attr_put_u32(request, IFLA_MTU, mtu);
  return ask(request);
}

nlmsghdr* Netlink::compose_address(std::uint16_t type, std::uint16_t flags, IfIndex index,
                                   const InterfaceAddress& address) {
  // Without duplicate detection the router answers from its first moment, as it does in IPv4.
  nlmsghdr* request = compose(type, flags,
                              ifaddrmsg{.ifa_family = family_number(address.address),
                                        .ifa_prefixlen = static_cast<std::uint8_t>(address.length),
                                        .ifa_flags = IFA_F_NODAD,
                                        .ifa_index = index});
  put_address(request, IFA_LOCAL, address.address);
  // Without this, a deletion would take an IPv4 address of any prefix length.
  put_address(request, IFA_ADDRESS, address.address);
  return request;
}

Result<bool> Netlink::add_address(IfIndex index, const InterfaceAddress& address) {
  const auto added = ask(compose_address(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, index, address));
  if (!added && added.error().message == refusal(EEXIST).value().message) return false;
  return added.map([] { return true; });
}

Result<> Netlink::remove_address(IfIndex index, const InterfaceAddress& address) {
  const auto name = interface_name(index);
  if (!name) return {};
  // By default, the secondary addresses of a subnet go with its primary one.
  const std::string promotion = "ipv4/conf/" + *name + "/promote_secondaries";
  const bool promotes = address.address.family == Family::ipv4 && read_sysctl(promotion) == 0 &&
                        exchange_sysctl(promotion, '1').has_value();
  auto removed = ask(compose_address(RTM_DELADDR, 0, index, address), [](const Message&) {}, EADDRNOTAVAIL);
  if (promotes) exchange_sysctl(promotion, '0');
  return removed;
}

std::optional<Neighbour> Netlink::find_neighbour(IfIndex index, const IpAddress& address) {
  nlmsghdr* request = compose(RTM_GETNEIGH, 0, neighbour_head(index, address, 0));
  put_address(request, NDA_DST, address);
  std::optional<Neighbour> found;
  std::ignore = ask(request, [&](const Message& reply) { found = std::get<Neighbour>(reply.subject); });
  return found;
}

// The kernel takes this request for an administrator's: it makes a permanent entry dynamic, and clears the
// flags that the request lacks. The caller's view may lag, so the entry is read first.
Result<> Netlink::use_neighbour(IfIndex index, const IpAddress& address) {
  const auto entry = find_neighbour(index, address);
  if (entry && entry->is_static) return {};
  const std::uint8_t flags = NTF_USE | (entry && entry->is_external ? NTF_EXT_LEARNED : 0);
  nlmsghdr* request =
      compose(RTM_NEWNEIGH, NLM_F_CREATE | (entry ? 0 : NLM_F_EXCL), neighbour_head(index, address, flags));
  put_address(request, NDA_DST, address);
  if (entry && entry->extended_flags != 0) mnl_attr_put_u32(request, NDA_FLAGS_EXT, entry->extended_flags);
  return ask(request, [](const Message&) {}, EEXIST);
}

Result<> Netlink::forget_neighbour(IfIndex index, const IpAddress& address) {
  const auto entry = find_neighbour(index, address);
  if (!entry || entry->mac || entry->is_external || entry->extended_flags != 0) return {};
  nlmsghdr* request = compose(RTM_DELNEIGH, 0, neighbour_head(index, address, 0));
  put_address(request, NDA_DST, address);
  return ask(request);
}

std::optional<std::string> interface_name(IfIndex index) {
  std::array<char, IF_NAMESIZE> name{};
  return if_indextoname(index, name.data()) != nullptr ? std::optional<std::string>(name.data())
                                                       : std::nullopt;
}

}  // namespace bobsled::kernel
