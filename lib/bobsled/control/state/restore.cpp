#include "bobsled/control/state/restore.hpp"

#include <fmt/core.h>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/state/merge.hpp"
#include "bobsled/control/state/merge_log.hpp"
#include "bobsled/control/state/saved_file.hpp"
#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/io/words.hpp"

namespace bobsled {
namespace {

/// A state of version 1 has this line. `bobctl save` does not write it.
constexpr std::string_view fingerprint_heading = "# start-up files: ";

/// Returns the line that a state of version 1 has for these start-up files. It is the FNV-1a hash of their
/// entries as a saved file, so it depends on how `print` writes them.
std::string fingerprint_of(const Snapshot& files) {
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

void log_unexplained(const std::string& path, const Snapshot& files, const Rib& rib) {
  MergeLog log(path);
  LiveTable(rib).for_each([&](const Change& entry) {
    if (!files.find(entry)) log.unexplained(entry);
  });
  log.finish();
}

/// Opens a state that does not tell which of its entries came from the start-up files. If its fingerprint
/// shows that they are as they were, it is the whole table. If they have changed, they go on top of it. A
/// file with no fingerprint goes on top of them.
Result<> restore_plain(const std::string& path, const std::string& fingerprint, const Snapshot& files,
                       Loader& loader, Rib& rib) {
  Result<> done;
  const auto apply = [&](const Change& change) {
    if (done)
      done = rib.apply(change).map([](const Applied&) {}).map_error([&](const Error& error) {
        std::string command;
        print(command, change);
        return error.at(path + ": '" + command + "' of the start-up files");
      });
  };
  const bool is_whole = !fingerprint.empty() && fingerprint == fingerprint_of(files);
  if (is_whole) {
    files.for_each([&](const Change& entry) { apply(withdrawal_of(entry)); });
    rib.reclaim();
  }
  if (done) done = loader.load(path, {.format = Format::commands});
  if (!done) return done;
  if (fingerprint.empty()) {
    if (files.size() != 0) {
      log_line(path + " does not tell what came from the start-up files, and goes on top of them");
    }
    return done;
  }
  if (!is_whole) {
    log_line("the start-up files have changed since " + path + " was saved, and go on top of it");
    files.for_each(apply);
  }
  // Even files that are as they were may have lost entries before the state's last run.
  log_line(path +
           ": warning: a state of version 1 cannot tell what has left the start-up files from what was added "
           "at run time, so both stay until you delete them");
  if (done && (!is_whole || files.size() != 0)) log_unexplained(path, files, rib);
  return done;
}

}  // namespace

Result<> restore_state(const std::string& path, bool is_under_load, const Snapshot& files, Loader& loader,
                       Rib& rib) {
  auto lines = LineReader::open(path);
  if (!lines) return fail(lines.error());
  std::string fingerprint;
  for (auto line = lines->next(); line && line->starts_with('#'); line = lines->next()) {
    // The fingerprint of a state under `load` covers an earlier state too, and says nothing of the others.
    if (line->starts_with(fingerprint_heading) && !is_under_load) fingerprint = *line;
    if (!line->starts_with(saved_file_heading)) continue;
    const std::string_view version = trim(line->substr(saved_file_heading.size()));
    if (parse_unsigned(version) == state_version) return merge_state(*lines, files, loader, rib);
    if (parse_unsigned(version) != plain_version) {
      return fail(fmt::format("{}: this state is of version {}, and this bobsled reads versions {} and {}",
                              lines->place(), quote(version), plain_version, state_version));
    }
  }
  return restore_plain(path, fingerprint, files, loader, rib);
}

}  // namespace bobsled
