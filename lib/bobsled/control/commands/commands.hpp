// The commands of the control socket that need more of the router than its RIB.
#pragma once

namespace bobsled {

struct Router;

/// Fills the router's table of commands. Its workers must have been started.
void add_commands(Router& router);

}  // namespace bobsled
