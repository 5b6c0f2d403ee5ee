#include "bobsled/control/config/sflow_config.hpp"

#include <fmt/core.h>

#include "bobsled/dataplane/packet/scope.hpp"
#include "bobsled/dataplane/sample_tap.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

using detail::YamlValue;

/// This much holds a VLAN tag, an IPv6 header and the ports.
constexpr std::uint32_t least_header_size = 64;

detail::Scope scope_of_address(const IpAddress& address) {
  return with_family(address.family, [&]<Key K>(K) { return detail::scope_of(address.as<K>()); });
}

IpAddress as_one_host(const YamlValue& value, const IpAddress& address) {
  if (address.bits == 0 || scope_of_address(address) == detail::Scope::multicast)
    value.refuse(to_string(address) + " is not the address of one host");
  return address;
}

/// Reads ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT.
SflowCollector read_collector(const YamlValue& value) {
  const std::string text = value.text();
  std::string_view host = text;
  SflowCollector collector;
  // The colons of an IPv6 address without brackets are all its own.
  const std::size_t colon = host.rfind(':');
  if (colon != std::string::npos && colon != 0 && (host[colon - 1] == ']' || host.find(':') == colon)) {
    const auto port = parse_unsigned(host.substr(colon + 1));
    if (!port || *port == 0 || *port > UINT16_MAX)
      value.refuse(quote(host.substr(colon + 1)) + " is not a UDP port, which is from 1 to 65535");
    collector.port = static_cast<std::uint16_t>(*port);
    host = host.substr(0, colon);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const auto address = parse_address(host == "localhost" ? "127.0.0.1" : host);
  if (!address) {
    value.refuse(quote(text) +
                 " is not an address such as 192.0.2.7, 192.0.2.7:6343 or [2001:db8::7]:6343; names are not "
                 "looked up");
  }
  if (address->family == Family::ipv6 && scope_of_address(*address) == detail::Scope::link_local)
    value.refuse(to_string(*address) + " is link-local; give another of the collector's addresses");
  collector.address = as_one_host(value, *address);
  return collector;
}

}  // namespace

std::string to_string(const SflowCollector& collector) {
  const std::string address = to_string(collector.address);
  return fmt::format("{}:{}", collector.address.family == Family::ipv4 ? address : '[' + address + ']',
                     collector.port);
}

SflowConfig read_sflow_config(const YamlValue& sflow) {
  SflowConfig config;
  sflow.keys({
      {"collector", [&](const YamlValue& value) { config.collector = read_collector(value); }},
      {"rate", [&](const YamlValue& value) { config.rate = value.number(1, SflowConfig::max_rate); }},
      {"agent",
       [&](const YamlValue& value) {
         config.agent = as_one_host(value, value.take(parse_address(value.text())));
       }},
      {"counter_interval",
       [&](const YamlValue& value) {
         config.counter_interval = std::chrono::seconds(value.number(0, 86400));
       }},
      {"header_size",
       [&](const YamlValue& value) {
         config.header_size = value.number(least_header_size, PacketSample::max_header);
       }},
  });
  if (config.collector.address.bits == 0)
    sflow.refuse("'collector' is missing: give the address to send to, such as 127.0.0.1:6343");
  return config;
}

}  // namespace bobsled
