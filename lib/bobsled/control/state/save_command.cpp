#include "bobsled/control/state/save_command.hpp"

#include "bobsled/control/state/overwrites.hpp"
#include "bobsled/control/state/saved_file.hpp"

namespace bobsled {

Result<Reply> answer_save(Words words, const Config& config, const Rib& rib, ChangeWatchers& watchers) {
  if (words.accept("over")) {
    const auto device = parse_unsigned(words.take());
    const auto inode = parse_unsigned(words.take());
    if (!device || !inode) return fail("'save over' needs the numbers of a file's device and inode");
    if (auto allowed = check_save_over(config, {*device, *inode}); !allowed) return fail(allowed.error());
  }
  return words.finish().map([&] { return Reply{.rest = dump_saved_file(rib, watchers)}; });
}

}  // namespace bobsled
