#include "bobsled/control/state/saved_file.hpp"

#include <fmt/core.h>

#include "bobsled/control/config/port_config.hpp"
#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/state/snapshot_taker.hpp"
#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/io/file_id.hpp"
#include "bobsled/formats/io/words.hpp"

namespace bobsled {
namespace {

std::string heading_for(const Rib& rib, unsigned version) {
  std::string heading = fmt::format("{}{}\n", saved_file_heading, version);
  for (std::size_t id = 0; id < rib.fib().port_count(); ++id) {
    const PortState& port = rib.fib().port(id);
    if (port.is_absent && !port.name.empty()) heading.append(absent_port_mark).append(port.name) += '\n';
  }
  return heading;
}

Job dump_table(const std::shared_ptr<const FedTable>& table, const Rib& rib, const Baseline* loaded) {
  return [table, loaded, heading = heading_for(rib, loaded != nullptr ? state_version : plain_version),
          walk_loaded = loaded != nullptr ? loaded->entries.walk() : nullptr,
          walk_table = table->walk()](std::string& out) mutable {
    out += std::exchange(heading, {});
    const auto print_if_overridden = [&](const Change& entry) {
      const auto held = table->find(entry);
      if (held == entry || (held && loaded->gives(*held))) return;
      print(out += was_mark, entry);
      const auto* ruled = std::get_if<RuleChange>(&entry);
      if (ruled != nullptr && loaded->unnumbered.contains(ruled->rule.number))
        out.append("  ").append(unnumbered_mark);
      out += '\n';
    };
    const auto print_entry = [&](const Change& entry) {
      print(out, entry);
      if (loaded != nullptr && loaded->gives(entry)) out.append("  ").append(loaded_mark);
      out += '\n';
    };
    if (!walk_loaded) return walk_table(print_entry) ? Progress::more : Progress::done;
    if (!walk_loaded(print_if_overridden)) walk_loaded = nullptr;
    return Progress::more;
  };
}

}  // namespace

bool is_saved_file(const std::string& path) {
  if (!FileId::of(path)) return false;
  auto lines = LineReader::open(path);
  return lines && read_heading(*lines).version;
}

std::vector<std::string> absent_ports_of(const std::string& path) {
  std::vector<std::string> names;
  auto lines = is_saved_file(path) ? LineReader::open(path) : fail("");
  while (const auto next = lines ? lines->next() : std::nullopt) {
    const std::string_view line = trim(*next);
    if (!line.empty() && (!line.starts_with('#') || line.starts_with(was_mark))) break;
    if (!line.starts_with(absent_port_mark)) continue;
    if (const std::string_view name = trim(line.substr(absent_port_mark.size())); is_port_name(name))
      names.emplace_back(name);
  }
  return names;
}

Heading read_heading(LineReader& lines) {
  Heading heading;
  while (const auto next = lines.next()) {
    const std::string_view line = trim(*next);
    if (!line.empty() && (!line.starts_with('#') || line.starts_with(was_mark))) break;
    if (line.starts_with(fingerprint_heading)) heading.fingerprint = line;
    if (!line.starts_with(saved_file_heading)) continue;
    heading.version = trim(line.substr(saved_file_heading.size()));
    if (parse_unsigned(*heading.version) != plain_version) break;
  }
  return heading;
}

Job dump_saved_file(const Rib& rib, ChangeWatchers& watchers, const Baseline* loaded) {
  // The taker is made by the first slice. Nothing is printed until it is done, so a client that does not read
  // cannot hold it up while changes gather.
  return [&rib, &watchers, loaded, taker = std::shared_ptr<SnapshotTaker>(),
          dump = Job()](std::string& out) mutable -> Result<Progress> {
    if (dump) return dump(out);
    try {
      if (!taker) taker = std::make_shared<SnapshotTaker>(rib, watchers);
      const auto snapshot = taker->advance();
      if (!snapshot) return Progress::more;
      taker.reset();
      dump = dump_table(snapshot, rib, loaded);
    } catch (const std::bad_alloc&) {
      taker.reset();
      log_line("warning: there is no memory for a copy of the table, so this save may mix several moments");
      dump = dump_still_rib(rib, loaded);
    }
    return Progress::more;
  };
}

Job dump_still_rib(const Rib& rib, const Baseline* loaded) {
  return dump_table(std::make_shared<LiveTable>(rib), rib, loaded);
}

std::string saved_text(const Rib& rib) {
  std::string text;
  for (const Job dump = dump_still_rib(rib); dump(text) == Progress::more;) continue;
  return text;
}

}  // namespace bobsled
