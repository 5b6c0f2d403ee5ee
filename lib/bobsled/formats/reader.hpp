// The formats: everything that turns bytes into a `Change`, or a `Change` into text. Nothing here knows the
// RIB. A `RouteReader` reads a file of routes in any format, plain or compressed, and gives its entries to a
// `ChangeSink` in the file's order. It streams, so a pipe works as well as a file. A bad entry is refused
// with its position, and the sink decides whether to go on.
//
// A format is recognised by content, never by the file's name. The first bytes show the compression (io/),
// and the first bytes after decompression tell MRT from text (reader.cpp). Text that starts with an object or
// an array is JSON. In other text, each line shows its own format by its shape (`format_of_line` in
// detect.cpp), so one file may mix formats. statements.cpp joins continued lines, and text_reader.cpp finds
// titles and header rows and calls the line's parser. `--format` overrides the guess.
//
// The parsers are in commands/ (`ip -batch`), lists/ (CSV and block lists), routers/ (the screens of Linux
// and BIRD, and static routes), json/ and bgp/ (MRT and its forms as text). The two smallest, for `A`/`W`
// updates and l3fwd's routes, are in text_reader.cpp. All hand their entries to entries/, which applies the
// input options. classbench/ reads classifier rules, and stands apart.
//
// To add a text format, name it in `Format` and `format_names` (entries/input_options.hpp), recognise it in
// `format_of_line`, and call its parser from `TextReader::read_entry`. A binary format is hooked in beside
// MRT, in `RouteReader::read`.
#pragma once

#include <memory>
#include <string>

#include "bobsled/formats/entries/change_sink.hpp"
#include "bobsled/formats/entries/input_options.hpp"

namespace bobsled {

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

  /// Reads one file; the path `-` is standard input. Bad entries go to the sink's `refuse`. An error, which
  /// names the file, means that the file could not be read to its end or is not what the options ask for. The
  /// sink has then had all the entries before the error.
  Result<Skipped> read(const std::string& path, const InputOptions& options);
  Result<Skipped> read(Input input, const InputOptions& options);

 private:
  ChangeSink& sink_;
  std::unique_ptr<detail::BgpPaths> paths_;
  detail::TextReader* text_ = nullptr;  ///< It is null except while a text file is read.
};

}  // namespace bobsled
