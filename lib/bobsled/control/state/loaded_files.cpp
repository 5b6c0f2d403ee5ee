#include "bobsled/control/state/loaded_files.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include "bobsled/control/state/rule_merge.hpp"
#include "bobsled/control/state/saved_file.hpp"
#include "bobsled/formats/io/file_id.hpp"

namespace bobsled {
namespace {

bool is_state(const StartupFile& file, const Config& config) {
  const auto state = FileId::of(config.state);
  return state && FileId::of(file.path) == state;
}

/// A file's times are coarse, so one that has only just changed can change again and keep them. A pipe has
/// nothing more to give, and counts as unchanged.
std::optional<std::string> stamp_files(const Config& config) {
  constexpr time_t coarsest_seconds = 2;
  std::string stamp;
  for (const StartupFile& file : config.load) {
    struct stat status{};
    if (::stat(file.path.c_str(), &status) != 0) return std::nullopt;
    if (!S_ISREG(status.st_mode) || is_state(file, config)) continue;
    if (std::abs(::time(nullptr) - status.st_ctim.tv_sec) <= coarsest_seconds) return std::nullopt;
    stamp += fmt::format("{} {} {} {}.{};", status.st_dev, status.st_ino, status.st_size,
                         status.st_ctim.tv_sec, status.st_ctim.tv_nsec);
  }
  return stamp;
}

}  // namespace

Result<> reserve_saved_ports(const std::string& path, Rib& rib) {
  for (const std::string& name : absent_ports_of(path)) {
    if (const auto reserved = rib.reserve_port(name); !reserved) return fail(reserved.error().at(path));
  }
  return {};
}

Result<LoadedFiles> load_files(const Config& config, Loader& loader, Rib& rib, bool& limit_waived) {
  LoadedFiles loaded{.stamp = stamp_files(config)};
  for (const StartupFile& file : config.load) {
    // As a start-up file, the state would bring back all that has left the others.
    if (is_state(file, config)) {
      loaded.has_state = true;
      continue;
    }
    if (is_saved_file(file.path)) limit_waived = true;
    const auto done =
        reserve_saved_ports(file.path, rib).and_then([&] { return loader.load(file.path, file.options); });
    if (!done) return fail(done.error());
  }
  const LiveTable table(rib);
  loaded.packed = std::make_shared<PackedTable>(table);
  loaded.baseline = config.state.empty() ? std::make_unique<Baseline>() : std::make_unique<Baseline>(table);
  for (const RibRule& held : rib.rules()) {
    loaded.baseline->entries.put(RuleChange{Verb::replace, *held.rule});
    if (!loader.came_numbered(*held.rule)) loaded.baseline->unnumbered.insert(held.rule->number);
  }
  loaded.rules = rules_of(*loaded.baseline);
  loaded.rely_on_ports = loader.has_relied_on_ports();
  return loaded;
}

bool are_unchanged(const LoadedFiles& loaded, const Config& config, const Config& next) {
  const auto is_alike = [](const PortConfig& old, const PortConfig& now) {
    return old.name == now.name && old.addresses == now.addresses;
  };
  return config.load == next.load && loaded.stamp && loaded.stamp == stamp_files(next) &&
         (!loaded.rely_on_ports ||
          std::ranges::equal(config.dataplane.ports, next.dataplane.ports, is_alike));
}

}  // namespace bobsled
