#include "bobsled/control/state/startup.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/loop/memory_reserve.hpp"
#include "bobsled/control/state/restore.hpp"

namespace bobsled {
namespace {

void warn_of_full_tables(const Rib& rib, std::size_t limit) {
  const std::size_t ipv4 = rib.fib().table<Ipv4>().memory().in_use;
  const std::size_t ipv6 = rib.fib().table<Ipv6>().memory().in_use;
  const RibStats stats = rib.stats();
  const auto warn = [&](std::size_t count, std::string_view what, std::size_t bytes) {
    if (count == 0 || bytes < limit) return;
    log_line(
        fmt::format("warning: the {} are all restored and take {} bytes; new ones are refused while "
                    "their family is at the memory_limit of {}",
                    what, bytes, limit));
  };
  warn(stats.routes[0], "IPv4 routes", ipv4);
  warn(stats.routes[1], "IPv6 routes", ipv6);
  warn(stats.rules, "rules", stats.tables.in_use - ipv4 - ipv6);
}

/// Loads the start-up files and then the state. The memory limit is waived from the first saved file on.
Result<> fill_rib(const Config& config, Startup& startup, const std::function<bool()>& is_cancelled) {
  Rib& rib = *startup.rib;
  Loader loader(rib, config, is_cancelled);
  // The start-up files may name the ports that a reload has taken away, as they did when the state was saved.
  auto files = reserve_saved_ports(config.state, rib).and_then([&] {
    return load_files(config, loader, rib, *startup.limit_waived);
  });
  if (!files) return fail(files.error());
  startup.loaded = std::move(*files);
  if (config.state.empty()) return {};
  // Only a state that is absent may be passed over. One that is out of reach would be overwritten later.
  if (::access(config.state.c_str(), F_OK) == 0 || errno != ENOENT) {
    *startup.limit_waived = true;
    auto restored =
        restore_state(config.state, startup.loaded.has_state, *startup.loaded.baseline, loader, rib);
    if (!restored && loader.has_refused()) {
      restored.error().message += "; the file is unchanged, so edit those lines or restore what they need";
    }
    if (!restored) return restored;
  }
  return {};
}

}  // namespace

Result<Startup> start_rib(const Config& config, std::span<const PortInfo> devices, Quiescence& readers,
                          const std::function<bool()>& is_cancelled,
                          const std::function<Result<>(Rib&)>& with_ports) {
  Startup startup;
  RibOptions options = config.rib;
  options.table.limit_waived = startup.limit_waived.get();
  options.table.quiescence = &readers;
  options.may_grow = hold_memory_reserve;
  hold_memory_reserve();
  auto created = Rib::create(options);
  if (!created) return fail(created.error());
  startup.rib = std::move(*created);
  Rib& rib = *startup.rib;
  for (std::size_t id = 0; id < devices.size(); ++id) {
    const PortConfig& port = config.dataplane.ports[id];
    const auto added = rib.add_port({.name = port.name,
                                     .mac = devices[id].mac,
                                     .mtu = devices[id].mtu,
                                     .addresses = port.addresses,
                                     .is_member = bond_of(id, config.dataplane.ports) != no_port});
    if (!added) return fail(added.error().at("port " + port.name));
  }
  if (auto ready = with_ports ? with_ports(rib) : Result<>(); !ready) return fail(ready.error());
  if (auto filled = fill_rib(config, startup, is_cancelled); !filled) return fail(filled.error());
  if (std::exchange(*startup.limit_waived, false)) warn_of_full_tables(rib, options.table.memory_limit);
  return startup;
}

std::string describe_contents(const Rib& rib) {
  const RibStats stats = rib.stats();
  const std::string rules = stats.rules == 0 ? "" : fmt::format(", {} rules", stats.rules);
  return fmt::format("{} IPv4 routes, {} IPv6 routes{} and {} neighbours", stats.routes[0], stats.routes[1],
                     rules, stats.neighbours);
}

}  // namespace bobsled
