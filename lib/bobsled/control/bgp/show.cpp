#include "bobsled/control/bgp/show.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "bobsled/control/bgp/route_watch.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

using NeighbourJson = nlohmann::ordered_json;
using NamedFigure = std::pair<const char*, std::uint64_t>;

std::uint64_t seconds_in_state(const bgp::Session& session) {
  return (bgp::Clock::now() - session.status().since) / std::chrono::seconds(1);
}

std::array<NamedFigure, 4> holdings_of(const bgp::Session& session) {
  const PathCounts routes = session.routes().total(false);
  const PathCounts rules = session.routes().total(true);
  return {{{"routes", routes.paths},
           {"stale_routes", routes.stale},
           {"rules", rules.paths},
           {"stale_rules", rules.stale}}};
}

std::array<NamedFigure, 7> counters_of(const bgp::Session& session) {
  const bgp::Session::Status& status = session.status();
  const bgp::AdjRibIn::Troubles& troubles = session.routes().troubles();
  return {{{"sessions", status.sessions},
           {"updates", status.updates},
           {"attribute_discard", troubles.attribute_discard.count()},
           {"treat_as_withdraw", troubles.treat_as_withdraw.count()},
           {"session_reset", status.resets},
           {"other_families", troubles.other_families.count()},
           {"refused", troubles.refused.count()}}};
}

NeighbourJson names_in(bgp::AfiSafiSet kinds) {
  auto names = NeighbourJson::array();
  for (const bgp::AfiSafi kind : bgp::afi_safis) {
    if (kinds[kind.index()]) names.push_back(kind.name());
  }
  return names;
}

NeighbourJson neighbour_json(const bgp::Session& session) {
  const bgp::Session::Status& status = session.status();
  const BgpNeighbourConfig& config = session.neighbour();
  NeighbourJson object{{"name", config.name},
                       {"address", to_string(config.address)},
                       {"port", config.port},
                       {"state", name_of(status.state)},
                       {"seconds", seconds_in_state(session)},
                       {"router_id", nullptr},
                       {"hold_time", nullptr},
                       {"families", names_in(status.encoding.families)},
                       {"add_path", names_in(status.encoding.add_path)},
                       {"end_of_rib", names_in(session.routes().complete())},
                       {"max_routes", config.max_routes}};
  if (status.router_id != 0) {
    object["router_id"] = to_string(IpAddress::of(status.router_id));
    object["hold_time"] = status.hold_time.count();
  }
  for (const auto& [name, value] : holdings_of(session)) object[name] = value;
  for (const auto& [name, value] : counters_of(session)) object[name] = value;
  object["last_error"] = status.last_error.empty() ? NeighbourJson() : NeighbourJson(status.last_error);
  return object;
}

std::string neighbour_text(const bgp::Session& session) {
  const bgp::Session::Status& status = session.status();
  const std::uint64_t seconds = seconds_in_state(session);
  const bool is_up = status.state == bgp::State::established;
  std::string out = fmt::format("{} {}{} for {}:{:02}:{:02}", session.neighbour().name, name_of(status.state),
                                is_up ? "" : ", down", seconds / 3600, seconds / 60 % 60, seconds % 60);
  if (is_up) {
    out += fmt::format(", router id {}, hold time {}", to_string(IpAddress::of(status.router_id)),
                       status.hold_time.count());
  }
  const auto add_line = [&](const auto& figures) {
    const char* separator = "\n  ";
    for (const auto& [name, value] : figures) {
      out += fmt::format("{}{} {}", std::exchange(separator, ", "), name, value);
    }
  };
  add_line(holdings_of(session));
  for (const bgp::AfiSafi kind : bgp::afi_safis) {
    if (!is_up || !status.encoding.families[kind.index()]) continue;
    out += fmt::format("\n  {}: {}{}, {}", kind.name(), session.routes().counts(kind).paths,
                       status.encoding.add_path[kind.index()] ? ", ADD-PATH" : "",
                       session.routes().complete()[kind.index()] ? "End-of-RIB seen" : "no End-of-RIB yet");
  }
  add_line(counters_of(session));
  if (!status.last_error.empty()) out += "\n  last error: " + status.last_error;
  return out + '\n';
}

std::string json_line(const NeighbourJson& document) {
  return document.dump(-1, ' ', false, NeighbourJson::error_handler_t::replace) + '\n';
}

}  // namespace

Result<Reply> answer_bgp(Words words, bool json, const BgpSpeaker* speaker, const Rib& rib) {
  if (!words.accept("show")) {
    return fail("'bgp' takes show" + (words.empty() ? "" : ", not " + quote(words.peek())));
  }
  if (auto finished = words.finish(); !finished) return fail(finished.error());
  if (speaker == nullptr || speaker->sessions().empty())
    return Reply{.data = json ? "[]\n" : "", .warning = "the configuration has no 'bgp' key"};
  Reply reply{.warning = describe_unresolved(rib.unresolved_paths())};
  auto list = NeighbourJson::array();
  for (const bgp::Session* session : speaker->sessions()) {
    if (json) {
      list.push_back(neighbour_json(*session));
    } else {
      reply.data += neighbour_text(*session);
    }
  }
  if (json) reply.data = json_line(list);
  return reply;
}

std::string describe_bgp_event(const bgp::Session& session, const std::string& text, bool json) {
  const std::string& name = session.neighbour().name;
  if (!json) return fmt::format("# bgp neighbour {}: {}\n", name, text);
  return json_line(
      {{"verb", "event"}, {"bgp", {{"name", name}, {"state", name_of(session.state())}, {"message", text}}}});
}

void add_bgp_stats(Stats& stats, const BgpSpeaker& speaker) {
  std::size_t index = 0;
  for (const bgp::Session* session : speaker.sessions()) {
    const std::string group = fmt::format("bgp.{}.", index++);
    const auto add = [&](const char* name, std::uint64_t value) {
      stats.add(group + name, value, session->neighbour().name);
    };
    add("up", session->state() == bgp::State::established);
    add("seconds", seconds_in_state(*session));
    for (const auto& [name, value] : holdings_of(*session)) add(name, value);
    for (const auto& [name, value] : counters_of(*session)) add(name, value);
  }
}

}  // namespace bobsled
