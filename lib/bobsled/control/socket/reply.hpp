// What a command gives back, and the table through which the daemon's parts offer their commands.
#pragma once

#include <functional>
#include <map>
#include <string>

#include "bobsled/control/loop/job.hpp"
#include "bobsled/formats/io/words.hpp"

namespace bobsled {

struct Reply {
  /// Whole lines, none of which starts with the word `ok`, `error` or `warning`.
  std::string data;
  /// This job makes more data, only as fast as the client reads it. It is dropped if the client goes.
  Job rest;
  /// The connection closes after this reply.
  bool is_last = false;
  /// If this is not empty, it goes before the data as a `warning` line.
  std::string warning;
};

/// Gets the words after the command's name, and whether the data should be one JSON document.
using CommandHandler = std::function<Result<Reply>(Words words, bool json)>;

/// The handlers, by their command's first word in lower case. The `Session` itself handles `route`, `neigh`,
/// `rule` and `sync`.
using Commands = std::map<std::string, CommandHandler, std::less<>>;

}  // namespace bobsled
