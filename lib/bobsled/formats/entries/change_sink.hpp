// What a reader of route files gives its caller: changes, refusals, and a count of what it skipped.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "bobsled/model/change.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

/// Where an entry stands in its file.
struct FilePosition {
  std::string_view file;
  std::uint64_t number = 0;             ///< The number of the line or the MRT record, from 1.
  std::optional<std::uint64_t> offset;  ///< Where an MRT record starts in the uncompressed bytes.
  std::optional<double> time;           ///< The entry's timestamp, in seconds since 1970.
};

/// Returns "routes.txt:12" or "rib.bz2: record 12 at byte 3456".
std::string to_string(const FilePosition& place);

/// Where a reader's results go, in the file's order.
class ChangeSink {
 public:
  virtual ~ChangeSink() = default;

  /// `take` and `refuse` return whether the reader should go on.
  virtual bool take(const Change& change, const FilePosition& place) = 0;
  virtual bool refuse(const Error& error, const FilePosition& place) = 0;

  /// Tells the user how the file was understood, where there was more than one way.
  virtual void note(std::string_view /*text*/, const FilePosition& /*place*/) {}

  /// Called before each read from the file, with the share of it that is done if its size is known.
  /// `may_wait` says that the read can block for long, as a pipe's does.
  virtual void before_read(std::optional<double> /*done*/, bool /*may_wait*/) {}
};

/// Counts, by kind, the entries that are not errors but give no change.
using Skipped = std::map<std::string, std::uint64_t, std::less<>>;

/// The kind under which `InputOptions::peer` leaves entries out.
inline constexpr std::string_view entry_of_another_peer = "entry of another peer";

/// Returns "skipped: heading (1), entry of another peer (30)", or "" if nothing was skipped.
std::string to_string(const Skipped& skipped);

}  // namespace bobsled
