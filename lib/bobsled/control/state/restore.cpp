#include "bobsled/control/state/restore.hpp"

#include <fmt/core.h>

#include "bobsled/control/state/merge.hpp"
#include "bobsled/control/state/restore_plain.hpp"
#include "bobsled/control/state/saved_file.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

/// Reads the rest of a file that has no heading at its top. Read as plain commands, a later version would
/// lose its marks, and bring back what was deleted.
Result<> refuse_late_heading(LineReader& lines) {
  while (const auto next = lines.next()) {
    const std::string_view line = trim(*next);
    if (line.starts_with(saved_file_heading) &&
        parse_unsigned(trim(line.substr(saved_file_heading.size()))) != plain_version) {
      return fail(lines.place() + ": only comments and blank lines may come before the state's heading");
    }
  }
  return {};
}

}  // namespace

Result<> restore_state(const std::string& path, bool is_under_load, Baseline& files, Loader& loader,
                       Rib& rib) {
  auto lines = LineReader::open(path);
  if (!lines) return fail(lines.error());
  const auto [version, fingerprint] = read_heading(*lines);
  if (!version) {
    if (auto plain = refuse_late_heading(*lines); !plain) return plain;
  } else if (parse_unsigned(*version) == state_version) {
    return merge_state(*lines, files, loader, rib);
  } else if (parse_unsigned(*version) != plain_version) {
    return fail(fmt::format("{}: this state is of version {}, and this bobsled reads versions {} and {}",
                            lines->place(), quote(*version), plain_version, state_version));
  }
  return restore_plain(path, fingerprint, is_under_load, files.entries, loader, rib);
}

}  // namespace bobsled
