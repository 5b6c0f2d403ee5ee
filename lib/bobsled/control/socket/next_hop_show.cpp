#include "bobsled/control/socket/next_hop_show.hpp"

#include <nlohmann/json.hpp>

#include "bobsled/control/socket/listing.hpp"
#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/commands/selectors.hpp"
#include "bobsled/net/text.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {
namespace {

using HopJson = nlohmann::ordered_json;

std::string_view hop_type_name(const HopSummary& hop) {
  if (hop.type != RouteType::unicast) return to_string(hop.type);
  if (hop.form == HopForm::single && !hop.via) return "link";
  constexpr std::string_view names[] = {"gateway", "ecmp", "object", "bgp", "multipath", "failover"};
  return names[static_cast<std::size_t>(hop.form)];
}

std::string_view hop_state_name(const HopSummary& hop) {
  if (hop.form == HopForm::recursive && hop.health == HopHealth::down) return "unresolved";
  constexpr std::string_view names[] = {"up", "no_neighbour", "discards", "down"};
  return names[static_cast<std::size_t>(hop.health)];
}

void add_summary(HopJson& object, const HopSummary& hop, const Rib& rib) {
  object["type"] = hop_type_name(hop);
  if (hop.via) object["via"] = to_string(*hop.via);
  if (hop.port != no_port) object["dev"] = rib.fib().port(hop.port).name;
  if (hop.mac) object["lladdr"] = to_string(*hop.mac);
  object["state"] = hop_state_name(hop);
}

HopJson hop_object(const RibNextHop& found, const Rib& rib) {
  HopJson object{{"id", found.hop.id}};
  add_summary(object, found.hop, rib);
  object["routes"] = found.routes;
  object["in_use"] = found.in_use;
  object["members"] = HopJson::array();
  for (const auto& [hop, weight, is_active] : found.members) {
    // Only the parts of a multipath or a failover hop are sure to have lines of their own.
    HopJson member = weight ? HopJson::object() : HopJson{{"id", hop.id}};
    add_summary(member, hop, rib);
    if (weight) member["weight"] = *weight;
    member["active"] = is_active;
    object["members"].push_back(std::move(member));
  }
  return object;
}

/// The text is the object's fields in their order, as `ip` writes attributes.
std::string hop_line(const HopJson& object) {
  std::string line;
  for (const auto& [name, value] : object.items()) {
    if (value.is_array() || value == false) continue;
    line.append(line.empty() ? "" : " ").append(name);
    if (!value.is_boolean())
      line.append(" ").append(value.is_string() ? value.get<std::string>() : value.dump());
  }
  return line + '\n';
}

}  // namespace

Result<Reply> answer_next_hop(Words words, bool json, const Rib& rib) {
  std::optional<Family> family;
  take_family(words, family);
  if (!take_show(words)) return fail(unknown_verb("nexthop", words.peek(), {"show"}));
  take_family(words, family);
  if (auto finished = words.finish(); !finished) return fail(finished.error());
  return Reply{.rest = [&rib, family, after = HopId{0}, frame = ListFrame(json)](std::string& out) mutable {
    const auto add = [&](const RibNextHop& found) {
      const HopJson object = hop_object(found, rib);
      frame.begin_item(out);
      if (frame.is_json()) {
        out += object.dump() + '\n';
        return;
      }
      out += hop_line(object);
      for (const HopJson& member : object["members"]) out += "  " + hop_line(member);
    };
    return frame.end_slice(out, rib.walk_next_hops(after, family, dump_slice / 8, add));
  }};
}

}  // namespace bobsled
