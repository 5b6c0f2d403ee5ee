#include "bobsled/control/commands/port_show.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "bobsled/control/commands/cleared_counters.hpp"
#include "bobsled/control/commands/port_walk.hpp"
#include "bobsled/control/config/port_config.hpp"
#include "bobsled/control/socket/listing.hpp"
#include "bobsled/formats/commands/selectors.hpp"
#include "bobsled/net/printable.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

using PortJson = nlohmann::ordered_json;

PortJson port_settings(const Router& router, PortId port, std::optional<Family> family, std::uint32_t speed) {
  constexpr std::string_view checks[] = {"off", "loose", "strict"};
  const PortState& state = router.rib->fib().port(port);
  const PortConfig& config = router.ports[port];
  const PortInfo& device = router.dataplane->port(port);
  const auto* vlan = std::get_if<VlanDevice>(&config.device);
  const PortId bond = state.is_member ? bond_of(port, router.ports) : no_port;
  const std::string interface = router.kernel->interface_of(port);
  PortJson addresses = PortJson::array();
  for (const InterfaceAddress& own : state.addresses) {
    if (family.value_or(own.address.family) == own.address.family) addresses.push_back(to_string(own));
  }
  return {{"name", state.name},
          {"state", !state.is_enabled ? "disabled" : (state.up ? "up" : "down")},
          {"mac", to_string(state.mac)},
          {"mtu", state.mtu},
          {"addresses", std::move(addresses)},
          {"device", describe_device(config, router.ports)},
          {"parent", vlan ? PortJson(router.ports[vlan->parent].name) : PortJson()},
          {"vlan", vlan ? PortJson(vlan->id) : PortJson()},
          {"bond", bond != no_port ? PortJson(router.ports[bond].name) : PortJson()},
          {"driver", device.driver},
          {"rx_queues", device.rx_queues},
          {"tx_queues", device.tx_queues},
          {"speed", speed != 0 ? PortJson(speed) : PortJson()},
          {"interface", interface.empty() ? PortJson() : PortJson(interface)},
          {"ifindex", sflow::if_index(port)},
          {"reverse_path", checks[static_cast<std::size_t>(config.reverse_path)]}};
}

PortJson bond_members(const Router& router, const DeviceDetails& details) {
  PortJson members;
  for (const DeviceDetails::Member& member : details.members) {
    const char* state = !member.has_link         ? "down"
                        : member.is_distributing ? "active"
                        : member.is_collecting   ? "collecting"
                                                 : "standby";
    PortJson partner;
    if (const auto& other = member.partner)
      partner = {{"system", to_string(other->system)}, {"key", other->key}, {"port", other->port}};
    members.push_back(
        {{"name", router.rib->fib().port(member.port).name}, {"state", state}, {"partner", partner}});
  }
  return members;
}

/// Returns a line such as "  mac M, mtu N" with those of the fields that have a value.
std::string port_line(const PortJson& object, std::initializer_list<const char*> names) {
  std::string line;
  for (const char* name : names) {
    const PortJson& value = object.at(name);
    if (value.is_null() || (value.is_string() && value.get<std::string>().empty())) continue;
    line += fmt::format("{}{} {}", line.empty() ? "  " : ", ", name,
                        value.is_string() ? value.get<std::string>() : value.dump());
    if (std::string_view(name) == "speed") line += " Mbit/s";
  }
  return detail::printable(line) + '\n';
}

/// A NIC has hundreds of extended counters, so a listing of every port leaves out those that are 0.
std::string port_text(const PortJson& port, bool shows_zeros) {
  std::string out =
      fmt::format("port {}: {}\n", port.at("name").get<std::string>(), port.at("state").get<std::string>());
  out += port_line(port, {"mac", "mtu", "speed", "reverse_path"});
  for (const PortJson& address : port.at("addresses"))
    out += "  address " + address.get<std::string>() + '\n';
  out += port_line(port, {"device", "bond"});
  for (const PortJson& member : port.at("members")) {
    out += fmt::format("  member {}: {}", member.at("name").get<std::string>(),
                       member.at("state").get<std::string>());
    const PortJson& partner = member.at("partner");
    out += partner.is_null() ? "\n" : ", partner" + port_line(partner, {"system", "key", "port"}).substr(1);
  }
  out += port_line(port, {"driver", "rx_queues", "tx_queues", "interface", "ifindex"});
  out += port_line(port.at("counters"), {"rx", "rx_bytes", "rx_missed", "rx_errors"});
  out += port_line(port.at("counters"), {"tx", "tx_bytes", "tx_errors", "dropped"});
  std::string extended;
  for (const auto& [name, value] : port.at("extended_counters").items()) {
    if (shows_zeros || value != 0)
      extended += fmt::format("    {} {}\n", detail::printable(name), value.dump());
  }
  return extended.empty() ? out : out + "  extended counters:\n" + extended;
}

class PortListing {
 public:
  PortListing(Router& router, ClearedCounters& cleared, std::optional<PortId> only,
              std::optional<Family> family, bool json)
      : router_(&router),
        cleared_(&cleared),
        walk_(router, only ? std::vector{*only} : router.rib->ports()),
        counters_(router.dataplane->counters().ports),
        family_(family),
        is_of_one_(only.has_value()),
        frame_(json) {
    // The offsets must meet the counters while those are fresh. Older ones would seem to have started again.
    for (const PortId port : router.rib->ports()) cleared.subtract(port, counters_[port]);
  }

  Result<Progress> operator()(std::string& out) {
    return frame_.end_slice(out, walk_.advance([&](PortId port) { add(out, port); }));
  }

 private:
  void add(std::string& out, PortId port) {
    DeviceDetails details = walk_.details_of(port);
    cleared_->subtract(port, details);
    PortJson object = port_settings(*router_, port, family_, details.speed);
    object["members"] = bond_members(*router_, details);
    for (const auto& [name, member] : port_counter_names)
      object["counters"][std::string(name)] = counters_[port].*member;
    PortJson& extended = object["extended_counters"] = PortJson::object();
    for (const auto& [name, value] : details.counters) extended[name] = value;
    frame_.begin_item(out);
    out += frame_.is_json() ? object.dump(-1, ' ', false, PortJson::error_handler_t::replace) + '\n'
                            : port_text(object, is_of_one_);
  }

  Router* router_;
  ClearedCounters* cleared_;
  PortWalk walk_;
  std::vector<PortCounters> counters_;
  std::optional<Family> family_;
  bool is_of_one_;
  ListFrame frame_;
};

}  // namespace

Result<Reply> answer_port(Words words, bool json, Router& router, ClearedCounters& cleared) {
  std::optional<Family> family;
  take_family(words, family);
  if (!take_show(words)) return fail(unknown_verb("port", words.peek(), {"show"}));
  take_family(words, family);
  // `ip link show` takes `dev` before the name, but a port may also be called that.
  if (Words rest = words; rest.accept("dev") && !rest.empty() && !is_among(rest.peek(), {"-4", "-6"}))
    words = rest;
  std::optional<PortId> only;
  if (!words.empty()) {
    const std::string_view name = words.take();
    const auto port = router.rib->find_present_port(name);
    if (!port) return fail(port.error());
    if (std::ranges::count(router.rib->ports(), *port) == 0)
      return fail("the port " + quote(name) + " is still being added");
    only = *port;
  }
  take_family(words, family);
  return words.finish().map([&] { return Reply{.rest = PortListing(router, cleared, only, family, json)}; });
}

}  // namespace bobsled
