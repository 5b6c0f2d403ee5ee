#include "bobsled/control/state/restore_plain.hpp"

#include <fmt/core.h>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/state/merge_log.hpp"
#include "bobsled/control/state/saved_file.hpp"
#include "bobsled/formats/commands/print.hpp"

namespace bobsled {
namespace {

/// Returns the line that a state of version 1 has for these start-up files. It is the FNV-1a hash of their
/// entries as a saved file, so it depends on how `print` writes them.
std::string fingerprint_of(const FedTable& files) {
  std::uint64_t hash = 0xcbf29ce484222325;
  std::string line = fmt::format("{}{}", saved_file_heading, plain_version);
  const auto end_line = [&] {
    for (const unsigned char byte : line += '\n') hash = (hash ^ byte) * 0x100000001b3;
    line.clear();
  };
  end_line();
  files.for_each([&](const Change& entry) {
    print(line, entry);
    end_line();
  });
  return fmt::format("{}{:016x}", fingerprint_heading, hash);
}

/// The fingerprint of a state under `load` covers an earlier state too. It still matches if the last run
/// added and changed nothing. `table` has the state on top of the files, but `load` may list them the other
/// way round.
bool matches_with_state(const std::string& fingerprint, const LiveTable& table, const Snapshot& files) {
  if (fingerprint == fingerprint_of(table)) return true;
  Snapshot files_on_top(table);
  files.for_each([&](const Change& entry) {
    if (files_on_top.find(entry) != entry) files_on_top.put(entry);
  });
  return fingerprint == fingerprint_of(files_on_top);
}

/// Names the entries on which the state and the files differ.
void log_differences(MergeLog& log, const Snapshot& saved, const Snapshot& files, bool state_wins) {
  files.for_each([&](const Change& entry) {
    const auto held = saved.find(entry);
    if (!held) return log.unsaved(entry);
    if (held != entry) log.covered(state_wins ? entry : *held, state_wins ? *held : entry, state_wins);
  });
}

}  // namespace

Result<> restore_plain(const std::string& path, const std::string& fingerprint, bool is_under_load,
                       const Snapshot& files, Loader& loader, Rib& rib) {
  const LiveTable table(rib);
  Result<> done;
  const auto apply = [&](const Change& change) {
    if (done) done = apply_from_files(change, rib, path);
  };
  bool is_whole = !fingerprint.empty() && fingerprint == fingerprint_of(files);
  if (is_whole) {
    files.for_each([&](const Change& entry) { apply(withdrawal_of(entry)); });
    rib.reclaim();
  }
  // This is what the state has for the identities that the files give.
  Snapshot saved;
  const auto keep = [&](const Change& change) {
    if (is_whole || !files.find(change)) return;
    if (const auto entry = table.find(change)) saved.put(*entry);
  };
  if (done) done = loader.load(path, {.format = Format::commands}, keep);
  if (!done) return done;

  if (!is_whole && is_under_load && !fingerprint.empty() && matches_with_state(fingerprint, table, files)) {
    is_whole = true;
    files.for_each([&](const Change& entry) {
      if (!saved.find(entry)) apply(withdrawal_of(entry));
    });
  }
  MergeLog log(path);
  if (!is_whole) {
    const bool state_wins = fingerprint.empty() || is_under_load;
    if (!state_wins) {
      log_line("the start-up files have changed since " + path + " was saved, and go on top of it");
      files.for_each(apply);
    } else if (files.size() != 0) {
      log_line(path + " does not tell what came from the start-up files, and goes on top of them");
    }
    if (done) log_differences(log, saved, files, state_wins);
  }
  if (!done) return done;
  // Even files that are as they were may have lost entries before the state's last run.
  log_line(path +
           ": warning: a state of version 1 cannot tell what has left the start-up files from what was added "
           "at run time, so both stay until you delete them");
  if (!is_whole || files.size() != 0) {
    table.for_each([&](const Change& entry) {
      if (!files.find(entry)) log.unexplained(entry);
    });
  }
  log.finish();
  return {};
}

}  // namespace bobsled
