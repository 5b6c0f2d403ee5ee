// The socket's `save` command.
#pragma once

#include "bobsled/control/config/config.hpp"
#include "bobsled/control/socket/change_watchers.hpp"
#include "bobsled/control/socket/reply.hpp"
#include "bobsled/control/state/state_keeper.hpp"

namespace bobsled {

/// Answers `save [over DEVICE INODE] [as SLOT]`. The client writes the file, but only the router knows which
/// files it starts from. Unlike a path, those words mean the same in every folder and mount namespace. If the
/// `file_slot` is the state's, then `keeper` saves it, and the reply has no data. `keeper` is null if no
/// state is kept.
Result<Reply> answer_save(Words words, const Config& config, const Rib& rib, ChangeWatchers& watchers,
                          StateKeeper* keeper);

}  // namespace bobsled
