// The socket's `save` command.
#pragma once

#include "bobsled/control/config/config.hpp"
#include "bobsled/control/socket/change_watchers.hpp"
#include "bobsled/control/socket/reply.hpp"

namespace bobsled {

/// Answers `save [over DEVICE INODE]`. The client writes the file, but only the router knows which files it
/// starts from. Unlike a path, those two numbers mean the same in every folder and mount namespace.
Result<Reply> answer_save(Words words, const Config& config, const Rib& rib, ChangeWatchers& watchers);

}  // namespace bobsled
