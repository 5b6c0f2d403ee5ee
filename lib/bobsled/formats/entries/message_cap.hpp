// Keeps a file with a million like faults from printing a million lines.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace bobsled {

class MessageCap {
 public:
  /// Counts the message, and returns whether to show it.
  bool admits(std::string_view message);

  /// Starts afresh. Returns a line such as "110 errors in all, and 90 not shown", or "" if all were shown.
  std::string finish(std::string_view what);

 private:
  std::map<std::string, unsigned> shown_by_kind_;
  unsigned shown_ = 0;
  std::uint64_t hidden_ = 0;
};

}  // namespace bobsled
