// Files of routes in any format, plain or compressed, as a stream of changes.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "bobsled/formats/change.hpp"
#include "bobsled/formats/input_options.hpp"

namespace bobsled {

/// Where an entry stands in its file.
struct Place {
  std::string_view file;
  std::uint64_t number = 0;             ///< Of the line or the record, from 1.
  std::optional<std::uint64_t> offset;  ///< Of an MRT record, in the uncompressed bytes.
  std::optional<double> time;           ///< The entry's own, in seconds since 1970.
};

/// "routes.txt:12", or "rib.bz2: record 12 at byte 3456".
std::string to_string(const Place& place);

/// Where a reader's results go, in the file's order.
class ChangeSink {
 public:
  virtual ~ChangeSink() = default;

  /// These two return whether to read on.
  virtual bool take(const Change& change, const Place& place) = 0;
  virtual bool refuse(const Error& error, const Place& place) = 0;

  /// Called before each read from the file, with the share of it that is done if its size is known.
  /// `may_wait` says that the read can block for long, as a pipe's does.
  virtual void before_read(std::optional<double> /*done*/, bool /*may_wait*/) {}
};

/// What is no error but gives no change, counted by kind.
using Skipped = std::map<std::string, std::uint64_t, std::less<>>;

/// "skipped: heading (1), entry of another peer (30)", or "" if nothing was.
std::string to_string(const Skipped& skipped);

class Input;

namespace detail {
class BgpPaths;
class TextReader;
}  // namespace detail

/// Keeps each BGP peer's paths from one file to the next, so that updates can follow a dump.
class RouteReader {
 public:
  explicit RouteReader(ChangeSink& sink);
  ~RouteReader();

  /// `-` is standard input. Bad entries go to the sink. An error, which names the file, means that it could
  /// not be read to its end or is not what the options ask for; the sink has had all that came before.
  Result<Skipped> read(const std::string& path, const InputOptions& options);
  Result<Skipped> read(Input input, const InputOptions& options);

 private:
  ChangeSink& sink_;
  std::unique_ptr<detail::BgpPaths> paths_;
  detail::TextReader* text_ = nullptr;  ///< While a text file is read.
};

}  // namespace bobsled
