#include "bobsled/control/linux/messages.hpp"

#include <libmnl/libmnl.h>
#include <linux/fib_rules.h>
#include <linux/icmpv6.h>
#include <linux/if.h>
#include <linux/if_bonding.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>
#include <net/if_arp.h>

#include <algorithm>
#include <array>
#include <cstring>

namespace bobsled::kernel {
namespace {

using Bytes = std::span<const std::byte>;

/// Thrown within this file only, so that each reader below states just the well-formed case.
struct Malformed {};

template <class T>
T read_as(Bytes bytes) {
  if (bytes.size() < sizeof(T)) throw Malformed{};
  T value;
  std::memcpy(&value, bytes.data(), sizeof value);
  return value;
}

Bytes past(Bytes bytes, std::size_t length) {
  return bytes.subspan(std::min<std::size_t>(MNL_ALIGN(length), bytes.size()));
}

IpAddress read_address(Family family, Bytes bytes) {
  return with_family(family, [&]<Key K>(K) { return IpAddress::of(swap_network_order(read_as<K>(bytes))); });
}

std::optional<Family> family_from(unsigned number) {
  if (number == AF_INET) return Family::ipv4;
  if (number == AF_INET6) return Family::ipv6;
  return std::nullopt;
}

class Attributes {
 public:
  explicit Attributes(Bytes bytes) {
    while (!bytes.empty()) {
      const auto* attribute = reinterpret_cast<const nlattr*>(bytes.data());
      if (!mnl_attr_ok(attribute, static_cast<int>(bytes.size()))) throw Malformed{};
      if (const unsigned type = mnl_attr_get_type(attribute); type < found_.size()) {
        found_[type] = bytes.subspan(MNL_ATTR_HDRLEN, mnl_attr_get_payload_len(attribute));
      }
      bytes = past(bytes, attribute->nla_len);
    }
  }

  [[nodiscard]] bool has(unsigned type) const { return found_[type].data() != nullptr; }
  [[nodiscard]] Bytes operator[](unsigned type) const { return found_[type]; }

  [[nodiscard]] std::uint32_t number(unsigned type, std::uint32_t otherwise = 0) const {
    return has(type) ? read_as<std::uint32_t>(found_[type]) : otherwise;
  }
  [[nodiscard]] std::string text(unsigned type) const {
    if (!has(type)) return {};
    const auto* first = reinterpret_cast<const char*>(found_[type].data());
    return {first, strnlen(first, found_[type].size())};
  }
  [[nodiscard]] std::optional<IpAddress> address(unsigned type, Family family) const {
    if (!has(type)) return std::nullopt;
    return read_address(family, found_[type]);
  }
  [[nodiscard]] std::optional<Mac> mac(unsigned type) const {
    if (found_[type].size() != sizeof(Mac)) return std::nullopt;
    return read_as<Mac>(found_[type]);
  }

 private:
  /// No attribute that is read has a higher number.
  std::array<Bytes, std::max<unsigned>(RTA_NH_ID, IFLA_LINK_NETNSID) + 1> found_;
};

InterfaceAddress with_length(const IpAddress& address, unsigned length) {
  if (length > with_family(address.family, []<Key K>(K) { return key_bits<K>; })) throw Malformed{};
  return {address, length};
}

std::optional<Link> read_link(const ifinfomsg& head, const Attributes& attributes) {
  // A bridge tells of its members under AF_BRIDGE, and "deletes" one that merely leaves it.
  if (head.ifi_family != AF_UNSPEC) return std::nullopt;
  const bool enabled = (head.ifi_flags & IFF_UP) != 0;
  const Attributes info(attributes[IFLA_LINKINFO]);
  std::string kind = info.text(IFLA_INFO_KIND);
  const auto bond_says = [&](unsigned whose, unsigned data, unsigned type, std::uint8_t value) {
    if (info.text(whose) != "bond") return false;
    const Attributes details(info[data]);
    return details.has(type) && read_as<std::uint8_t>(details[type]) == value;
  };
  // For these kinds IFLA_LINK names the other end.
  const bool has_parent = attributes.has(IFLA_LINK) && kind != "veth" && kind != "netkit";
  const bool is_elsewhere = has_parent && attributes.has(IFLA_LINK_NETNSID);
  return Link{.index = static_cast<IfIndex>(head.ifi_index),
              .name = attributes.text(IFLA_IFNAME),
              .kind = std::move(kind),
              .mac = attributes.mac(IFLA_ADDRESS).value_or(Mac{}),
              .mtu = attributes.number(IFLA_MTU),
              .up = enabled && (head.ifi_flags & IFF_LOWER_UP) != 0,
              .enabled = enabled,
              .is_ethernet = head.ifi_type == ARPHRD_ETHER || head.ifi_type == ARPHRD_LOOPBACK,
              .parent = has_parent && !is_elsewhere ? attributes.number(IFLA_LINK) : 0,
              .master = attributes.number(IFLA_MASTER),
              .parent_is_elsewhere = is_elsewhere,
              .rx_queues = attributes.number(IFLA_NUM_RX_QUEUES),
              .is_alb_bond = bond_says(IFLA_INFO_KIND, IFLA_INFO_DATA, IFLA_BOND_MODE, BOND_MODE_ALB),
              .is_standby = bond_says(IFLA_INFO_SLAVE_KIND, IFLA_INFO_SLAVE_DATA, IFLA_BOND_SLAVE_STATE,
                                      BOND_STATE_BACKUP)};
}

HostAddress::Scope scope_from(unsigned number) {
  using enum HostAddress::Scope;
  if (number >= RT_SCOPE_HOST) return host;
  if (number == RT_SCOPE_LINK) return link;
  return number == RT_SCOPE_UNIVERSE ? global : site;
}

std::optional<Address> read_interface_address(const ifaddrmsg& head, const Attributes& attributes) {
  const auto family = family_from(head.ifa_family);
  if (!family) return std::nullopt;
  // For an address with a peer, IFA_ADDRESS and the length are the peer's, and IFA_LOCAL is our own address.
  const IpAddress own =
      read_address(*family, attributes[attributes.has(IFA_LOCAL) ? IFA_LOCAL : IFA_ADDRESS]);
  const IpAddress peer = attributes.address(IFA_ADDRESS, *family).value_or(own);
  const unsigned whole = *family == Family::ipv4 ? key_bits<Ipv4> : key_bits<Ipv6>;
  const auto has = [&](unsigned flag) { return (head.ifa_flags & flag) != 0; };
  return Address{.index = head.ifa_index,
                 .address = {.own = with_length(own, peer != own ? whole : head.ifa_prefixlen),
                             .subnet = with_length(peer, head.ifa_prefixlen).subnet(),
                             .scope = scope_from(head.ifa_scope),
                             .is_secondary = has(IFA_F_SECONDARY),
                             .is_deprecated = has(IFA_F_DEPRECATED) || has(IFA_F_OPTIMISTIC)},
                 .duplicate = has(IFA_F_DADFAILED),
                 .tentative = has(IFA_F_TENTATIVE) && !has(IFA_F_OPTIMISTIC)};
}

std::optional<ListenedMac> read_listened_mac(const ndmsg& head, const Attributes& attributes) {
  const auto mac = attributes.mac(NDA_LLADDR);
  if (!mac || mac->is_group() || (head.ndm_flags & NTF_SELF) == 0) return std::nullopt;
  return ListenedMac{*mac};
}

std::optional<PolicyRule> read_rule(const fib_rule_hdr& head, const Attributes& attributes) {
  const auto family = family_from(head.family);
  if (!family) return std::nullopt;
  const std::uint32_t table = head.action == FR_ACT_TO_TBL ? attributes.number(FRA_TABLE, head.table) : 0;
  const bool is_initial = attributes.has(FRA_PROTOCOL) &&
                          read_as<std::uint8_t>(attributes[FRA_PROTOCOL]) == RTPROT_KERNEL &&
                          !attributes.has(FRA_L3MDEV);
  const bool suppresses = attributes.number(FRA_SUPPRESS_PREFIXLEN, UINT32_MAX) != UINT32_MAX ||
                          attributes.number(FRA_SUPPRESS_IFGROUP, UINT32_MAX) != UINT32_MAX;
  const bool is_as_usual = ((table == RT_TABLE_MAIN || table == RT_TABLE_LOCAL) && !suppresses) ||
                           head.action == FR_ACT_NOP || attributes.has(FRA_L3MDEV);
  // A forwarded packet has no socket: it is bound to no interface, and counts as root's.
  const bool is_inverted = (head.flags & FIB_RULE_INVERT) != 0;
  const bool is_for_sockets =
      !is_inverted && (attributes.has(FRA_OIFNAME) || attributes.number(FRA_UID_RANGE) != 0);
  return PolicyRule{.family = *family,
                    .priority = attributes.number(FRA_PRIORITY),
                    .is_initial = is_initial,
                    .diverts = !is_initial && !is_as_usual && !is_for_sockets,
                    .ingress = is_inverted ? "" : attributes.text(FRA_IIFNAME)};
}

std::optional<Neighbour> read_neighbour(const ndmsg& head, const Attributes& attributes) {
  const auto family = family_from(head.ndm_family);
  if (!family || (head.ndm_flags & NTF_PROXY) != 0) return std::nullopt;
  Neighbour neighbour{static_cast<IfIndex>(head.ndm_ifindex), read_address(*family, attributes[NDA_DST])};
  const auto is = [&](unsigned states) { return (head.ndm_state & states) != 0; };
  neighbour.is_static = is(NUD_PERMANENT | NUD_NOARP);
  neighbour.is_external = (head.ndm_flags & NTF_EXT_LEARNED) != 0;
  neighbour.extended_flags = attributes.number(NDA_FLAGS_EXT);
  if (neighbour.is_static || is(NUD_REACHABLE | NUD_DELAY | NUD_PROBE | NUD_STALE)) {
    neighbour.mac = attributes.mac(NDA_LLADDR);
    // The kernel lists every multicast group and broadcast address that it has sent to.
    if (!neighbour.mac || (is(NUD_NOARP) && neighbour.mac->is_group())) return std::nullopt;
    neighbour.stale = is(NUD_STALE);
  }
  return neighbour;
}

std::optional<Nexthop> read_nexthop(const nhmsg& head, const Attributes& attributes) {
  Nexthop nexthop{.id = attributes.number(NHA_ID)};
  if (attributes.has(NHA_BLACKHOLE)) nexthop.kind = RouteKind::blackhole;
  nexthop.path.encapsulates = attributes.has(NHA_ENCAP);
  nexthop.path.index = attributes.number(NHA_OIF);
  if (const auto family = family_from(head.nh_family)) {
    nexthop.path.gateway = attributes.address(NHA_GATEWAY, *family);
  }
  for (Bytes rest = attributes[NHA_GROUP]; !rest.empty(); rest = past(rest, sizeof(nexthop_grp))) {
    // An entry holds the id, and then the weight less one. Since Linux 6.12 the weight has a high byte, which
    // is zero in older kernels.
    const auto weight = read_as<std::array<std::uint8_t, 2>>(past(rest, sizeof(std::uint32_t)));
    nexthop.members.push_back({read_as<std::uint32_t>(rest), 1U + weight[0] + 256U * weight[1]});
  }
  return nexthop;
}

/// Adds the path that a route's attributes, or those of one of its RTA_MULTIPATH entries, describe.
void add_path(Target& target, Family family, const Attributes& attributes, Path path) {
  path.gateway = attributes.address(RTA_GATEWAY, family);
  if (attributes.has(RTA_VIA)) {  // A gateway of the other family (RFC 8950).
    const auto other = family_from(read_as<rtvia>(attributes[RTA_VIA]).rtvia_family);
    if (!other) throw Malformed{};
    path.gateway = read_address(*other, attributes[RTA_VIA].subspan(sizeof(rtvia)));
  }
  path.encapsulates = attributes.has(RTA_ENCAP);
  target.paths.push_back(path);
}

/// IPv4 delivers nothing by its rarer types of route, and IPv6 forwards by them.
RouteKind kind_from(unsigned type, Family family) {
  if (type == RTN_LOCAL) return RouteKind::local;
  if (family == Family::ipv6) return type == RTN_ANYCAST ? RouteKind::local : RouteKind::forward;
  if (type == RTN_BROADCAST) return RouteKind::broadcast;
  return type == RTN_UNICAST ? RouteKind::forward : RouteKind::blackhole;
}

Target read_target(const rtmsg& head, Family family, const Attributes& attributes) {
  // The kernel may spell out an object's paths too, and calls the route a blackhole if the object is one.
  if (attributes.has(RTA_NH_ID) && (head.rtm_type == RTN_UNICAST || head.rtm_type == RTN_BLACKHOLE)) {
    return {.object = attributes.number(RTA_NH_ID)};
  }
  if (head.rtm_type == RTN_BLACKHOLE) return {RouteKind::blackhole};
  if (head.rtm_type == RTN_PROHIBIT) return {RouteKind::prohibit};
  // From IPv6's local table, a `throw` leads on to the main table. Elsewhere no table is left to ask.
  if (head.rtm_type == RTN_THROW && family == Family::ipv6 && head.rtm_table == RT_TABLE_LOCAL)
    return {RouteKind::next_table};
  if (head.rtm_type == RTN_UNREACHABLE || head.rtm_type == RTN_THROW) return {RouteKind::unreachable};
  Target target{kind_from(head.rtm_type, family), attributes.number(RTA_NH_ID)};
  if (target.object != 0) return target;
  if (!attributes.has(RTA_MULTIPATH)) {
    add_path(target, family, attributes,
             {.index = attributes.number(RTA_OIF), .dead = (head.rtm_flags & RTNH_F_DEAD) != 0});
  }
  for (Bytes rest = attributes[RTA_MULTIPATH]; !rest.empty();) {
    const auto entry = read_as<rtnexthop>(rest);
    if (entry.rtnh_len < sizeof entry || entry.rtnh_len > rest.size()) throw Malformed{};
    add_path(target, family, Attributes(past(rest.first(entry.rtnh_len), sizeof entry)),
             {.index = static_cast<IfIndex>(entry.rtnh_ifindex),
              .weight = entry.rtnh_hops + 1U,
              .dead = (entry.rtnh_flags & RTNH_F_DEAD) != 0});
    rest = past(rest, entry.rtnh_len);
  }
  return target;
}

InsertMode insert_mode_from(const nlmsghdr& header) {
  if ((header.nlmsg_flags & NLM_F_REPLACE) != 0) return InsertMode::replace;
  if ((header.nlmsg_flags & NLM_F_EXCL) != 0) return InsertMode::exclusive;
  if ((header.nlmsg_flags & (NLM_F_CREATE | NLM_F_APPEND)) == NLM_F_CREATE) return InsertMode::prepend;
  return InsertMode::append;
}

std::size_t variant_of(const rtmsg& head, const Attributes& attributes, const Target& target) {
  // The kernel calls any route a blackhole while its nexthop object is one.
  std::string rest{static_cast<char>(head.rtm_protocol), static_cast<char>(head.rtm_scope),
                   static_cast<char>(target.object == 0 ? head.rtm_type : 0),
                   static_cast<char>(target.object == 0 ? head.rtm_flags & RTNH_F_ONLINK : 0)};
  for (const unsigned type : {RTA_PREFSRC, RTA_METRICS}) {
    for (const std::byte byte : attributes[type]) rest += static_cast<char>(byte);
  }
  for (const Path& path : target.paths) rest += static_cast<char>(path.weight);
  return std::hash<std::string>{}(rest);
}

/// Adds what only an IPv6 route has.
void read_ipv6_details(Route& route, const rtmsg& head, const Attributes& attributes) {
  Target& target = route.target;
  const auto preference = attributes.has(RTA_PREF) ? read_as<std::uint8_t>(attributes[RTA_PREF]) : 0;
  if (preference == ICMPV6_ROUTER_PREF_HIGH) target.preference = 1;
  if (preference == ICMPV6_ROUTER_PREF_LOW) target.preference = -1;
  route.is_advertised = head.rtm_protocol == RTPROT_RA;
  // The routes that the kernel takes from advertisements share no load. Those that a daemon adds for them do,
  // and are told apart only when they have siblings.
  target.is_sibling = target.paths.size() > 1 ||
                      (target.paths.size() == 1 && target.paths[0].gateway && !route.is_advertised);
  if (!attributes.has(RTA_CACHEINFO)) return;
  // The unit is USER_HZ, which is a hundredth of a second.
  const std::int32_t left = read_as<rta_cacheinfo>(attributes[RTA_CACHEINFO]).rta_expires;
  if (left != 0) route.lifetime = std::chrono::milliseconds(std::int64_t{10} * left);
  target.has_lifetime = left != 0;
  target.has_expired = left < 0;
}

std::optional<RouteTable> table_from(std::uint32_t number, std::optional<Family> family) {
  if (number == RT_TABLE_MAIN) return RouteTable::main;
  if (number == RT_TABLE_LOCAL) return RouteTable::local;
  if (number == RT_TABLE_DEFAULT && family == Family::ipv4) return RouteTable::last_resort;
  return std::nullopt;
}

std::optional<Route> read_route(const rtmsg& head, const Attributes& attributes, InsertMode mode) {
  const auto family = family_from(head.rtm_family);
  const auto table = table_from(attributes.number(RTA_TABLE, head.rtm_table), family);
  if (!family || !table || (head.rtm_flags & RTM_F_CLONED) != 0) return std::nullopt;
  const IpAddress first = attributes.address(RTA_DST, *family).value_or(IpAddress{*family});
  Route route{.prefix = with_length(first, head.rtm_dst_len),
              .metric = attributes.number(RTA_PRIORITY),
              .target = read_target(head, *family, attributes),
              .mode = mode,
              .table = *table,
              .is_selective = head.rtm_tos != 0 || head.rtm_src_len != 0};
  Target& target = route.target;
  target.mtu = Attributes(attributes[RTA_METRICS]).number(RTAX_MTU);
  target.source = attributes.address(RTA_PREFSRC, *family);
  target.is_for_a_subnet =
      head.rtm_protocol == RTPROT_KERNEL || (head.rtm_protocol == RTPROT_RA && head.rtm_dst_len != 0);
  if (*family == Family::ipv4) {
    target.variant = variant_of(head, attributes, target);
  } else {
    read_ipv6_details(route, head, attributes);
  }
  return route;
}

template <class Head, class Subject, class... More>
std::optional<Message> read_with(std::optional<Subject> (*read)(const Head&, const Attributes&, More...),
                                 Bytes body, bool gone, More... more) {
  auto subject = read(read_as<Head>(body), Attributes(past(body, sizeof(Head))), more...);
  if (!subject) return std::nullopt;
  return Message{std::move(*subject), gone};
}

std::optional<Message> read_message(const nlmsghdr& header, Bytes body) {
  const unsigned type = header.nlmsg_type;
  switch (type) {
    case RTM_NEWLINK:
    case RTM_DELLINK:
      return read_with(read_link, body, type == RTM_DELLINK);
    case RTM_NEWADDR:
    case RTM_DELADDR:
      return read_with(read_interface_address, body, type == RTM_DELADDR);
    case RTM_NEWNEIGH:
    case RTM_DELNEIGH:
      if (read_as<ndmsg>(body).ndm_family == AF_BRIDGE)
        return read_with(read_listened_mac, body, type == RTM_DELNEIGH);
      return read_with(read_neighbour, body, type == RTM_DELNEIGH);
    case RTM_NEWRULE:
    case RTM_DELRULE:
      return read_with(read_rule, body, type == RTM_DELRULE);
    case RTM_NEWNEXTHOP:
    case RTM_DELNEXTHOP:
      return read_with(read_nexthop, body, type == RTM_DELNEXTHOP);
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
      return read_with(read_route, body, type == RTM_DELROUTE, insert_mode_from(header));
    default:
      return std::nullopt;
  }
}

}  // namespace

Result<ReplyStatus> read_datagram(Bytes bytes, const std::function<void(const Message&)>& take) try {
  ReplyStatus progress;
  while (!bytes.empty()) {
    const auto header = read_as<nlmsghdr>(bytes);
    if (header.nlmsg_len < sizeof header || header.nlmsg_len > bytes.size()) throw Malformed{};
    const Bytes body = past(bytes.first(header.nlmsg_len), sizeof header);
    if (header.nlmsg_type == NLMSG_DONE || header.nlmsg_type == NLMSG_ERROR) {
      progress.done = true;
      progress.error = static_cast<int>(0U - read_as<unsigned>(body));
    } else if (auto message = read_message(header, body)) {
      message->is_dumped = (header.nlmsg_flags & NLM_F_MULTI) != 0;
      take(*message);
    }
    if ((header.nlmsg_flags & NLM_F_DUMP_INTR) != 0) progress.interrupted = true;
    bytes = past(bytes, header.nlmsg_len);
  }
  return progress;
} catch (const Malformed&) {
  return fail("a netlink message is malformed");
}

}  // namespace bobsled::kernel
