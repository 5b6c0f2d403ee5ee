#include "bobsled/control/state/save_command.hpp"

#include <algorithm>

#include "bobsled/control/state/overwrites.hpp"
#include "bobsled/control/state/saved_file.hpp"
#include "bobsled/formats/io/file_slot.hpp"

namespace bobsled {
namespace {

/// Whether the target is a start-up file, and another start-up file is neither it nor the state.
bool is_loaded_with_others(const Config& config, FileId target) {
  const auto state = FileId::of(config.state);
  const auto is_target = [&](const StartupFile& file) { return FileId::of(file.path) == target; };
  const auto is_other = [&](const StartupFile& file) {
    return !is_target(file) && (!state || FileId::of(file.path) != state);
  };
  return std::ranges::any_of(config.load, is_target) && std::ranges::any_of(config.load, is_other);
}

}  // namespace

Result<Reply> answer_save(Words words, const Config& config, const Rib& rib, ChangeWatchers& watchers,
                          StateKeeper* keeper) {
  std::optional<FileId> old;
  if (words.accept("over")) {
    const auto parsed = FileId::parse(words);
    if (!parsed) return fail(parsed.error());
    old = *parsed;
  }
  const auto slot = words.accept("as") ? words.value("as") : std::string_view();
  if (!slot) return fail(slot.error());
  if (auto finished = words.finish(); !finished) return fail(finished.error());
  if (keeper != nullptr && file_slot(config.state) == *slot) return Reply{.rest = keeper->save_soon()};

  if (auto allowed = old ? check_save_over(config, *old) : Result<>(); !allowed) return fail(allowed.error());
  Reply reply{.rest = dump_saved_file(rib, watchers)};
  if (old && is_loaded_with_others(config, *old)) {
    reply.warning =
        "this start-up file gets a copy of what the others give, so their unnumbered rules will be loaded "
        "twice, and what you take out of them will stay; list it alone under 'load', or use 'state'";
  }
  return reply;
}

}  // namespace bobsled
