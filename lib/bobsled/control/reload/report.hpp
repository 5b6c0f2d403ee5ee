// What a reload tells its client and the log.
#pragma once

#include <string>
#include <vector>

#include "bobsled/net/result.hpp"

namespace bobsled {

struct Difference {
  enum class Kind : std::uint8_t { added, removed, changed };

  /// This is "port", "bgp", "load" or another key of the configuration.
  std::string subject;
  /// The name of the port or the neighbour. It may be empty.
  std::string name;
  Kind kind = Kind::changed;
  std::string detail;

  /// Returns a line such as "port wan: changed: mtu 1500 -> 9000".
  [[nodiscard]] std::string text() const;
};

struct ReloadReport {
  bool is_dry_run = false;
  std::vector<Difference> differences;
  /// The warnings, and the entries of files that were refused.
  std::vector<std::string> remarks;

  /// Takes a line that a start would have logged.
  void remark(const std::string& line);

  /// Returns the lines of the reply. After a failure there are only the remarks.
  [[nodiscard]] std::string reply(bool has_failed, bool json) const;
  void log(const Result<>& outcome) const;
};

}  // namespace bobsled
