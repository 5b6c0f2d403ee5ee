// The step between a format's parser and the caller. An entry is one item of a file, such as a line or a BGP
// announcement. A parser hands each one to `Entries`, which takes it as a change, refuses it with an error,
// or counts it as skipped.
//
// The input options that alter a route are applied here, so that they mean the same in every format.
// `Entries` maps a file's next hops to local gateways, gives a route that names no next hop the default one,
// and splits a list's range into prefixes if the engine takes no ranges.
//
// Changes and refusals reach the sink in the file's order, each with its position. Once the sink has asked to
// stop, it is given no more of them. A set of rules is all or nothing: if a line after `rule begin` is
// refused, or the file ends before `rule commit`, the sink gets `rule abort`.
//
// A file's first lines may not show what it is. So a parser can `hold` its results back, and later either
// `release` them all or `abandon` the file.
//
// change_sink.hpp is the interface that a caller implements, and input_options.hpp holds the options and the
// names of the formats.
#pragma once

#include "bobsled/formats/entries/change_sink.hpp"
#include "bobsled/formats/entries/input_options.hpp"

namespace bobsled::detail {

class Entries {
 public:
  Entries(ChangeSink& sink, const InputOptions& input_options) : options(input_options), sink_(sink) {}

  /// Passes a change to the sink. A route to install that names no next hop gets the one that the options
  /// give.
  void take(Change&& change);

  /// Passes a list's entry to `take`. A range is first split into prefixes, unless the engine takes ranges.
  void take_listed(RouteChange&& change);

  void refuse(const Error& error);
  void note(std::string text);

  /// Counts an entry that is no route, such as a heading.
  void skip(std::string_view kind);

  /// Counts a route that was understood and is not wanted, such as a path that is not the best.
  void skip_unwanted(std::string_view kind);

  /// Counts a route of a kind that bobsled cannot hold. A file that has no other routes is an error.
  void skip_unreadable(std::string_view kind);

  /// Results wait from `hold` until `release`, or until there are too many to keep.
  void hold() { holding_ = true; }
  void release();

  /// Drops what is held, because the file is of a kind that is not read. Returns the error with its place.
  Error abandon(std::uint64_t line, const Error& why);

  /// Ends the file. A set of rules that it began and did not commit is given up. If the file was read
  /// `is_whole` and had only unreadable routes, that is an error. An error names its place.
  Result<> finish(bool is_whole);

  /// Whether the sink wants more.
  [[nodiscard]] bool is_open() const { return open_; }
  [[nodiscard]] const Skipped& skipped() const { return skipped_; }

  const InputOptions& options;
  /// The position of the entry that is being parsed. The parser keeps it current.
  FilePosition place;

 private:
  struct Note {
    std::string text;
  };
  struct Held {
    std::variant<Change, Error, Note> result;
    FilePosition place;
  };

  void keep(Held held);
  void pass_on(const Change& change, const FilePosition& at);
  bool fill_in_action(Route& route);
  void track_rule_draft(Change& change);
  void map_next_hops(Route& route) const;

  ChangeSink& sink_;
  Skipped skipped_;
  bool open_ = true;
  bool holding_ = false;
  bool has_passed_changes_ = false;
  std::vector<Held> held_;
  /// Whether the file has had a route that could be read, or an error that says why not.
  bool accounted_for_ = false;
  std::optional<FilePosition> first_unreadable_;
  /// Has a value only between `rule begin` and its commit or abort, and says whether an entry was refused in
  /// between. It is kept here because the RIB behind the sink may never learn of a line that did not parse.
  std::optional<bool> draft_is_spoiled_;
};

}  // namespace bobsled::detail
