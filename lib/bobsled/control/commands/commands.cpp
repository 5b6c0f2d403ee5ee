#include "bobsled/control/commands/commands.hpp"

#include "bobsled/control/bgp/show.hpp"
#include "bobsled/control/commands/cleared_counters.hpp"
#include "bobsled/control/commands/port_show.hpp"
#include "bobsled/control/router.hpp"
#include "bobsled/control/socket/dumps.hpp"
#include "bobsled/control/socket/explain.hpp"
#include "bobsled/control/socket/next_hop_show.hpp"
#include "bobsled/control/state/overwrites.hpp"
#include "bobsled/control/state/save_command.hpp"

namespace bobsled {

void add_commands(Router& router) {
  Commands& commands = router.commands;
  Rib& rib = *router.rib;
  const auto add_query = [&](const std::string& name, std::function<Reply(bool json)> answer) {
    commands[name] = [answer = std::move(answer)](Words words, bool json) {
      return words.finish().map([&] { return answer(json); });
    };
  };
  const auto cleared = std::make_shared<ClearedCounters>(router);
  commands["stats"] = [cleared](Words words, bool json) { return cleared->answer(words, json); };
  commands["port"] = [&router, cleared](Words words, bool json) {
    return answer_port(words, json, router, *cleared);
  };
  commands["nexthop"] = [&](Words words, bool json) { return answer_next_hop(words, json, rib); };
  add_query("engines", [&](bool json) { return Reply{describe_engines(rib, json)}; });
  add_query("monitor", [&](bool json) { return router.monitor->subscribe(json); });
  commands["save"] = [&](Words words, bool) {
    return answer_save(words, router.config, rib, *router.watchers, router.state ? &*router.state : nullptr);
  };
  commands["explain"] = [&](Words words, bool json) {
    return explain_packet(words, json, rib, *router.dataplane);
  };
  commands["capture"] = [&](Words words, bool) {
    return router.captures->subscribe(
        words, {[&](FileId file) { return check_capture_over(router.config, file); },
                [&](std::string_view slot) { return check_capture_as(router.config, slot); }});
  };
  commands["bgp"] = [&](Words words, bool json) -> Result<Reply> {
    if (!is_keyword(words.peek(), "show")) return fail(unknown_verb("bgp", words.peek(), {"show"}));
    return answer_bgp(words, json, router.speaker.get(), rib);
  };
  // A rule knows its neighbour by the speaker's id. Without a speaker there is no rule.
  commands["flowspec"] = [&](Words words, bool json) {
    return answer_flowspec(words, json, rib, router.speaker ? router.speaker->config() : router.config.bgp);
  };
}

}  // namespace bobsled
