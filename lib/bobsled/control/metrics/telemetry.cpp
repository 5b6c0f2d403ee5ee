#include "bobsled/control/metrics/telemetry.hpp"

#include <rte_telemetry.h>
#include <rte_version.h>

#include "bobsled/control/metrics/stats_relay.hpp"

namespace bobsled {
namespace {

#if RTE_VERSION >= RTE_VERSION_NUM(23, 3, 0, 0)
constexpr auto add_figure = rte_tel_data_add_dict_uint;
#else
constexpr auto add_figure = rte_tel_data_add_dict_u64;
#endif

std::mutex telemetry_mutex;
StatsRelay* telemetry_relay = nullptr;

/// Answers with the figures of one port or worker. With an empty group and owner it answers with the totals,
/// under names such as "drops_no_route".
int answer_telemetry(std::string_view group, const char* owner, rte_tel_data* data) {
  const std::lock_guard lock(telemetry_mutex);
  const auto stats = telemetry_relay != nullptr ? telemetry_relay->ask() : std::nullopt;
  if (!stats || owner == nullptr) return -1;
  rte_tel_data_start_dict(data);
  bool found = false;
  for (const Stats::Figure& figure : stats->figures()) {
    if (figure.owner != owner || (!figure.owner.empty() && figure.path[0] != group)) continue;
    const std::string name =
        figure.path.size() == 2 ? figure.path[0] + '_' + figure.path[1] : figure.path.back();
    add_figure(data, name.c_str(), figure.value);
    found = true;
  }
  return found ? 0 : -1;
}

}  // namespace

Telemetry::Telemetry(StatsRelay& relay) {
  {
    const std::lock_guard lock(telemetry_mutex);
    telemetry_relay = &relay;
  }
  rte_telemetry_register_cmd(
      "/bobsled/stats",
      [](const char*, const char*, rte_tel_data* data) { return answer_telemetry("", "", data); },
      "Returns the router's counters. Takes no parameters");
  rte_telemetry_register_cmd(
      "/bobsled/port",
      [](const char*, const char* name, rte_tel_data* data) { return answer_telemetry("ports", name, data); },
      "Returns a port's counters. Parameters: its name");
  rte_telemetry_register_cmd(
      "/bobsled/worker",
      [](const char*, const char* id, rte_tel_data* data) { return answer_telemetry("workers", id, data); },
      "Returns a worker's counters. Parameters: its number, from 0");
}

Telemetry::~Telemetry() {
  const std::lock_guard lock(telemetry_mutex);
  telemetry_relay = nullptr;
}

}  // namespace bobsled
