#include "bobsled/control/state/saved_file.hpp"

#include <fmt/core.h>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/state/snapshot_taker.hpp"
#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/io/file_id.hpp"
#include "bobsled/formats/io/lines.hpp"

namespace bobsled {
namespace {

Job dump_table(const std::shared_ptr<const FedTable>& table, const FedTable* loaded) {
  const unsigned version = loaded != nullptr ? state_version : plain_version;
  return [table, loaded, heading = fmt::format("{}{}\n", saved_file_heading, version),
          walk_loaded = loaded != nullptr ? loaded->walk() : nullptr,
          walk_table = table->walk()](std::string& out) mutable {
    out += std::exchange(heading, {});
    const auto print_if_overridden = [&](const Change& entry) {
      if (table->find(entry) == entry) return;
      print(out += was_mark, entry);
      out += '\n';
    };
    const auto print_entry = [&](const Change& entry) {
      print(out, entry);
      if (loaded != nullptr && loaded->find(entry) == entry) out.append("  ").append(loaded_mark);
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
  return lines && lines->next().value_or("").starts_with(saved_file_heading);
}

Job dump_saved_file(const Rib& rib, ChangeWatchers& watchers, const FedTable* loaded) {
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
      dump = dump_table(snapshot, loaded);
    } catch (const std::bad_alloc&) {
      taker.reset();
      log_line("warning: there is no memory for a copy of the table, so this save may mix several moments");
      dump = dump_still_rib(rib, loaded);
    }
    return Progress::more;
  };
}

Job dump_still_rib(const Rib& rib, const FedTable* loaded) {
  return dump_table(std::make_shared<LiveTable>(rib), loaded);
}

std::string saved_text(const Rib& rib) {
  std::string text;
  for (const Job dump = dump_still_rib(rib); dump(text) == Progress::more;) continue;
  return text;
}

}  // namespace bobsled
