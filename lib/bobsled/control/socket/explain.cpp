#include "bobsled/control/socket/explain.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "bobsled/control/socket/assumed_ingress.hpp"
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
    "[length N] [df] [flags syn,ack] [dscp N] [icmp-type N] [icmp-code N] [flow-label N] [fragment "
    "first|later|last]; or explain ADDRESS, with any of the other fields";

struct DescribedPacket {
  std::optional<PortId> port;
  std::optional<IpAddress> source;
  std::optional<IpAddress> destination;
  /// The destination came without `to`, so the port and the source may be left out.
  bool is_short = false;
  std::optional<std::uint32_t> named_protocol;
  std::uint32_t source_port = 0;
  std::uint32_t destination_port = 0;
  std::uint32_t ttl = 64;
  std::uint32_t length = 68;
  bool dont_fragment = false;
  std::uint16_t tcp_flags = 0;
  std::uint32_t dscp = 0;
  /// The default is an echo request.
  std::optional<std::uint32_t> icmp_type;
  std::uint32_t icmp_code = 0;
  std::uint32_t flow_label = 0;
  /// One of the `fragment_bit`s, or 0 for a whole packet.
  std::uint16_t fragment = 0;

  /// TCP flags imply TCP, as they do in a rule.
  [[nodiscard]] std::uint32_t protocol() const {
    return named_protocol.value_or(tcp_flags != 0 ? wire::protocol::tcp : wire::protocol::udp);
  }
  [[nodiscard]] bool is_icmp() const {
    return protocol() == wire::protocol::icmp || protocol() == wire::protocol::icmpv6;
  }
};

Result<std::uint16_t> parse_fragment_kind(Words& words) {
  if (words.accept("first")) return fragment_bit::first;
  if (words.accept("later")) return fragment_bit::is_fragment;
  if (words.accept("last")) return fragment_bit::last;
  return fail("'fragment' needs first, later or last");
}

Result<> take_field(Words& words, const Rib& rib, DescribedPacket& packet) {
  const auto into = [](auto& field) { return [&field](auto value) { field = value; }; };
  const std::string_view key = words.take();
  const auto is = [&](auto... spellings) { return (is_keyword(key, spellings) || ...); };
  if (is("in", "iif", "dev", "port")) {
    return words.value(key)
        .and_then([&](std::string_view name) { return rib.find_present_port(name); })
        .map(into(packet.port));
  }
  if (is("from", "src")) return words.address(key).map(into(packet.source));
  if (is("to", "dst")) return words.address(key).map(into(packet.destination));
  if (is("proto", "ipproto"))
    return detail::parse_field(words, RuleField::protocol, "proto").map(into(packet.named_protocol));
  if (is("sport")) return words.number(key, 0, 65535).map(into(packet.source_port));
  if (is("dport")) return words.number(key, 0, 65535).map(into(packet.destination_port));
  if (is("flags")) return detail::parse_tcp_flags(words).map(into(packet.tcp_flags));
  if (is("dscp")) return detail::parse_field(words, RuleField::dscp, key).map(into(packet.dscp));
  if (is("icmp-type")) return words.number(key, 0, 255).map(into(packet.icmp_type));
  if (is("icmp-code")) return words.number(key, 0, 255).map(into(packet.icmp_code));
  if (is("flow-label"))
    return detail::parse_field(words, RuleField::flow_label, key).map(into(packet.flow_label));
  if (is("fragment")) return parse_fragment_kind(words).map(into(packet.fragment));
  if (is("ttl")) return words.number(key, 0, 255).map(into(packet.ttl));
  if (is("length")) return words.number(key, 48, max_mtu).map(into(packet.length));
  if (!packet.destination && key.find_first_of(".:") != std::string_view::npos) {
    packet.is_short = true;
    return parse_address(key).map(into(packet.destination));
  }
  if (!is("df")) return fail(fmt::format("unexpected {}; {}", quote(key), explain_usage));
  packet.dont_fragment = true;
  return {};
}

Result<DescribedPacket> parse_packet(Words words, const Rib& rib) {
  DescribedPacket packet;
  while (!words.empty()) {
    if (auto taken = take_field(words, rib, packet); !taken) return fail(taken.error());
  }
  if (!packet.destination || (!packet.is_short && (!packet.port || !packet.source)))
    return fail(std::string(explain_usage));
  if (packet.source && packet.source->family != packet.destination->family)
    return fail("the addresses are of different families");
  if (packet.destination->family == Family::ipv4 && packet.flow_label != 0)
    return fail("only IPv6 has 'flow-label'");
  if (!packet.is_icmp() && (packet.icmp_type || packet.icmp_code != 0))
    return fail("'icmp-type' and 'icmp-code' need 'proto icmp'");
  return packet;
}

/// Writes the fields of fragmentation and the flow label. Returns the length of the IP headers.
template <Key K>
std::size_t finish_ip_header(std::uint8_t* header, const DescribedPacket& packet) {
  using H = wire::Ip<K>;
  constexpr unsigned later_offset_in_eights = 64;
  const bool has_more =
      packet.fragment == fragment_bit::first || packet.fragment == fragment_bit::is_fragment;
  const unsigned offset =
      packet.fragment == 0 || packet.fragment == fragment_bit::first ? 0 : later_offset_in_eights;
  if constexpr (std::same_as<K, Ipv4>) {
    wire::write16(header + H::fragment_at, (packet.dont_fragment ? H::dont_fragment : 0) |
                                               (has_more ? H::more_fragments : 0) | offset);
  } else {
    store_network(header, H::version << 28 | packet.flow_label);
    if (packet.fragment != 0) {
      header[H::size] = std::exchange(header[H::protocol_at], wire::protocol::fragment);
      wire::write16(header + H::size + 2, offset << 3 | has_more);
      return H::size + 8;
    }
  }
  return H::size;
}

template <Key K>
std::vector<std::uint8_t> frame_for(const DescribedPacket& packet, const Mac& mac) {
  using H = wire::Ip<K>;
  // The transport header is written whole, and then cut to the packet's length.
  constexpr std::size_t slack = 16;
  std::vector<std::uint8_t> frame(wire::ethernet::size + packet.length + slack);
  wire::write_headers(frame.data(), packet.source->as<K>(), packet.destination->as<K>(),
                      packet.is_icmp() ? H::icmp : packet.protocol(), packet.ttl, packet.length - H::size);
  std::ranges::copy(mac.bytes, frame.begin());
  std::uint8_t* header = &frame[wire::ethernet::size];
  std::uint8_t* transport = header + finish_ip_header<K>(header, packet);
  if (packet.is_icmp()) {
    transport[0] = packet.icmp_type.value_or(std::same_as<K, Ipv4> ? 8 : 128);
    transport[1] = packet.icmp_code;
  } else {
    wire::write16(transport, packet.source_port);
    wire::write16(transport + 2, packet.destination_port);
  }
  wire::write16(transport + wire::tcp_flags_at - 1, packet.tcp_flags);
  wire::write_dscp<K>(header, packet.dscp);  // This also sets the IPv4 checksum.
  frame.resize(frame.size() - slack);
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
      {"mtu", nullptr},      {"earlier_rules", nullptr}};
  for (const FilterRule& rule : found.rules) {
    std::string text = rule.number == 0 ? "flowspec " : "";
    print(text, rule);
    (&rule == &found.rules.back() ? findings["rule"] : findings["earlier_rules"].emplace_back()) = text;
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

/// Gives the packet a port and a source where it lacks them, and returns what it was given.
Result<Findings> complete(DescribedPacket& packet, const Rib& rib) {
  Findings assumed = Findings::object();
  if (!packet.port) {
    const auto port = assume_ingress(rib, packet.source, *packet.destination);
    if (!port) return fail(port.error());
    packet.port = *port;
    assumed["in"] = rib.fib().port(*port).name;
  }
  if (!packet.source) {
    packet.source = assume_source(rib, *packet.port, *packet.destination);
    assumed["from"] = to_string(*packet.source);
  }
  return assumed;
}

}  // namespace

Result<Reply> explain_packet(Words words, bool json, const Rib& rib, Dataplane& dataplane) {
  auto parsed = parse_packet(words, rib);
  if (!parsed) return fail(parsed.error());
  DescribedPacket& packet = *parsed;
  return complete(packet, rib).map([&](const Findings& assumed) {
    std::vector<std::uint8_t> frame = with_family(packet.source->family, [&]<Key K>(K) {
      return frame_for<K>(packet, rib.fib().port(*packet.port).mac);
    });
    const Explanation found = dataplane.explain(*packet.port, frame);
    Findings findings = findings_of(found, frame, *packet.destination, rib);
    if (!assumed.empty()) findings["assumed"] = assumed;
    if (json) return Reply{findings.dump(-1, ' ', false, Findings::error_handler_t::replace) + '\n'};
    Reply reply;
    for (const auto& [name, value] : assumed.items())
      reply.data += fmt::format(" {} {}", name, value.get<std::string>());
    if (!assumed.empty()) reply.data = "assumed:" + reply.data + '\n';
    for (const auto& rule : findings["earlier_rules"])
      reply.data += fmt::format("earlier_rule: {}\n", rule.get<std::string>());
    for (const auto& [name, value] : findings.items()) {
      if (value.is_string()) reply.data += fmt::format("{}: {}\n", name, value.get<std::string>());
    }
    return reply;
  });
}

}  // namespace bobsled
