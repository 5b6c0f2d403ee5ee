#include "bobsled/control/reload/reread_files.hpp"

#include <sys/stat.h>

namespace bobsled {
namespace {

Result<> check_rereadable(const Config& config) {
  for (const StartupFile& file : config.load) {
    if (struct stat status{}; ::stat(file.path.c_str(), &status) == 0 && !S_ISREG(status.st_mode))
      return fail(file.path +
                  " is no regular file, so it cannot be read again with the other start-up files");
  }
  return {};
}

Result<> add_named_ports(const std::vector<PortState>& ports, Rib& rib) {
  for (const PortState& port : ports) {
    const auto added =
        port.is_absent
            ? rib.reserve_port(port.name).and_then([&](PortId id) { return rib.set_port(id, port); })
            : rib.add_port(port).map([](PortId) {});
    if (!added) return fail(added.error().at("port " + port.name));
  }
  return {};
}

}  // namespace

Result<std::unique_ptr<RereadFiles>> reread_files(const Config& config, const std::vector<PortState>& ports,
                                                  const PackedTable& before,
                                                  const std::function<bool()>& is_cancelled, const Say& say) {
  if (auto possible = check_rereadable(config); !possible) return fail(possible.error());
  bool limit_waived = false;
  RibOptions options = config.rib;
  options.table.limit_waived = &limit_waived;
  const auto created = Rib::create(options);
  if (!created) return fail(created.error());
  Rib& rib = **created;
  Loader loader(rib, config, is_cancelled, say);
  auto loaded =
      add_named_ports(ports, rib).and_then([&] { return load_files(config, loader, rib, limit_waived); });
  if (!loaded) return fail(loaded.error());

  auto files = std::make_unique<RereadFiles>();
  files->loaded = std::move(*loaded);
  const PackedTable& now = *files->loaded.packed;
  // What is left of the old entries at the end is what has changed or gone.
  TableDifference& difference = files->difference;
  Snapshot old;
  before.for_each([&](const Change& entry) { old.put(entry); });
  now.for_each([&](const Change& entry) {
    old.find(entry) == entry ? old.erase(entry) : difference.after.put(entry);
  });
  old.for_each([&](const Change& entry) { difference.before.put(entry); });
  for (const std::string& name : now.port_names()) {
    if (const auto id = rib.find_port(name); id && rib.fib().port(*id).is_absent)
      files->absent_ports.push_back(name);
  }
  return files;
}

}  // namespace bobsled
