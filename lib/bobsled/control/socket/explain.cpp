#include "bobsled/control/socket/explain.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "bobsled/control/socket/dumps.hpp"
#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/dataplane/packet/dscp.hpp"
#include "bobsled/formats/commands/rule_print.hpp"
#include "bobsled/formats/commands/rule_syntax.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

constexpr std::string_view explain_usage =
    "usage: explain in PORT from ADDRESS to ADDRESS [proto tcp|udp|icmp|N] [sport N] [dport N] [ttl N] "
    "[length N] [df] [flags syn,ack] [dscp N]";

/// The addresses and port are required.
struct DescribedPacket {
  std::optional<PortId> port;
  std::optional<IpAddress> source;
  std::optional<IpAddress> destination;
  std::uint32_t protocol = wire::protocol::udp;
  std::uint32_t source_port = 0;
  std::uint32_t destination_port = 0;
  std::uint32_t ttl = 64;
  std::uint32_t length = 68;
  bool dont_fragment = false;
  std::pair<std::uint8_t, std::uint8_t> tcp_flags;
  std::uint32_t dscp = 0;
};

Result<> take_field(Words& words, const Rib& rib, DescribedPacket& packet) {
  const auto into = [](auto& field) { return [&field](auto value) { field = value; }; };
  const std::string_view key = words.take();
  const auto is = [&](auto... spellings) { return (is_keyword(key, spellings) || ...); };
  if (is("in", "iif", "dev", "port")) {
    return words.value(key)
        .and_then([&](std::string_view name) { return rib.find_port(name); })
        .map(into(packet.port));
  }
  if (is("from", "src")) return words.address(key).map(into(packet.source));
  if (is("to", "dst")) return words.address(key).map(into(packet.destination));
  if (is("proto", "ipproto")) return detail::parse_protocol(words).map(into(packet.protocol));
  if (is("sport")) return words.number(key, 0, 65535).map(into(packet.source_port));
  if (is("dport")) return words.number(key, 0, 65535).map(into(packet.destination_port));
  if (is("flags")) return detail::parse_tcp_flags(words).map(into(packet.tcp_flags));
  if (is("dscp")) return detail::parse_dscp(words, key).map(into(packet.dscp));
  if (is("ttl")) return words.number(key, 0, 255).map(into(packet.ttl));
  if (is("length")) return words.number(key, 48, max_mtu).map(into(packet.length));
  if (!is("df")) return fail(fmt::format("unexpected {}; {}", quote(key), explain_usage));
  packet.dont_fragment = true;
  return {};
}

Result<DescribedPacket> parse_packet(Words words, const Rib& rib) {
  DescribedPacket packet;
  while (!words.empty()) {
    if (auto taken = take_field(words, rib, packet); !taken) return fail(taken.error());
  }
  if (!packet.port || !packet.source || !packet.destination) return fail(std::string(explain_usage));
  if (packet.source->family != packet.destination->family)
    return fail("the addresses are of different families");
  return packet;
}

template <Key K>
std::vector<std::uint8_t> frame_for(const DescribedPacket& packet, const Mac& mac) {
  using H = wire::Ip<K>;
  std::vector<std::uint8_t> frame(wire::ethernet::size + packet.length);
  const bool is_icmp = packet.protocol == wire::protocol::icmp || packet.protocol == wire::protocol::icmpv6;
  wire::write_headers(frame.data(), packet.source->as<K>(), packet.destination->as<K>(),
                      is_icmp ? H::icmp : packet.protocol, packet.ttl, packet.length - H::size);
  std::ranges::copy(mac.bytes, frame.begin());
  std::uint8_t* header = &frame[wire::ethernet::size];
  if (is_icmp) {
    header[H::size] = std::same_as<K, Ipv4> ? 8 : 128;  // An echo request.
  } else {
    wire::write16(header + H::size, packet.source_port);
    wire::write16(header + H::size + 2, packet.destination_port);
  }
  if (const std::size_t at = H::size + wire::tcp_flags_at; at < packet.length)
    header[at] = packet.tcp_flags.first;
  if constexpr (std::same_as<K, Ipv4>) {
    wire::write16(header + H::fragment_at, packet.dont_fragment ? H::dont_fragment : 0);
  }
  wire::write_dscp<K>(header, packet.dscp);  // This also sets the IPv4 checksum.
  return frame;
}

using Findings = nlohmann::ordered_json;

/// `frame` is as the stages have left it.
Findings findings_of(const Explanation& found, wire::Bytes frame, const IpAddress& destination,
                     const Rib& rib) {
  Findings findings{
      {"rule", nullptr},     {"route", nullptr},
      {"next_hop", nullptr}, {"port", nullptr},
      {"lladdr", nullptr},   {"verdict", is_drop(found.verdict) ? "drop" : to_string(found.verdict)},
      {"reason", nullptr},   {"icmp", nullptr},
      {"mtu", nullptr}};
  if (found.rule) {
    std::string rule;
    print(rule, *found.rule);
    findings["rule"] = rule;
  }
  if (found.looked_up && rib.match(destination)) {
    std::string route = describe_match(rib, destination, false);
    route.pop_back();
    findings["route"] = route;
  }
  if (found.next_hop) {
    findings["next_hop"] = to_string(found.next_hop->address);
    findings["port"] = rib.fib().port(found.next_hop->port).name;
    findings["mtu"] = found.mtu;
  }
  if (found.verdict == Verdict::forward || found.verdict == Verdict::fragment) {
    findings["lladdr"] = to_string(wire::raw<Mac>(frame.data()));
  }
  if (is_drop(found.verdict)) findings["reason"] = to_string(found.verdict);
  if (found.icmp) findings["icmp"] = fmt::format("type {} code {}", found.icmp->type, found.icmp->code);
  return findings;
}

}  // namespace

Result<Reply> explain_packet(Words words, bool json, const Rib& rib, Dataplane& dataplane) {
  return parse_packet(words, rib).map([&](const DescribedPacket& packet) {
    std::vector<std::uint8_t> frame = with_family(packet.source->family, [&]<Key K>(K) {
      return frame_for<K>(packet, rib.fib().port(*packet.port).mac);
    });
    const Explanation found = dataplane.explain(*packet.port, frame);
    const Findings findings = findings_of(found, frame, *packet.destination, rib);
    if (json) return Reply{findings.dump(-1, ' ', false, Findings::error_handler_t::replace) + '\n'};
    Reply reply;
    for (const auto& [name, value] : findings.items()) {
      if (value.is_string()) reply.data += fmt::format("{}: {}\n", name, value.get<std::string>());
    }
    return reply;
  });
}

}  // namespace bobsled
