// Text files of routes. Each line shows its own format, so one file may mix them.
#pragma once

#include "bobsled/formats/bgp/routes.hpp"
#include "bobsled/formats/io/lines.hpp"
#include "bobsled/formats/lists/list.hpp"
#include "bobsled/formats/routers/bird.hpp"
#include "bobsled/formats/routers/foreign.hpp"
#include "bobsled/formats/routers/ios.hpp"
#include "bobsled/formats/routers/net_tools.hpp"
#include "bobsled/formats/statements.hpp"

namespace bobsled::detail {

class TextReader {
 public:
  TextReader(Entries& entries, BgpRoutes& routes) : entries_(entries), routes_(routes) {}

  Result<> read(LineReader& lines);

  /// Called when a pipe has run dry. Passes on all that has been read, unless it shows that more must follow.
  void pause();
  void begin_wait() { statements_.begin_wait(); }

 private:
  struct Title {
    std::string text;
    std::uint64_t line;
    Error error;
  };

  Result<> read_lines(LineReader& lines);
  [[nodiscard]] bool allows(Format format) const;
  [[nodiscard]] bool is_skipped_as_comment(std::string_view line) const;
  void finish_statement();
  void read_statement(const Statement& statement);
  /// Most lines of most files are a prefix and no more, or an update of one. Returns false for any other.
  bool read_if_bare(std::string_view line);
  void refuse(const Statement& statement, Format format, const Error& error);

  bool take_header(std::string_view line);
  void skip_titles();
  void refuse_titles();

  /// Returns whether the line shows that the file is of a kind that is not read.
  bool is_telltale(std::string_view line, std::uint64_t number);
  void judge_opening();

  [[nodiscard]] Format format_of(std::string_view line, Format seen) const;
  Result<> read_entry(const Statement& statement, Format& format);
  Result<> read_command(std::string_view line);
  Result<> read_update(std::string_view line);
  Result<> read_l3fwd(std::string_view line);

  Entries& entries_;
  BgpRoutes& routes_;
  StatementJoiner statements_;
  ListReader list_{entries_};
  IpOutput ip_{entries_};
  NetToolsTable net_tools_{entries_};
  IosRoutes ios_{entries_};
  BirdTable bird_{entries_};

  /// Holds the lines with no address that come before the first entry. What follows them shows whether they
  /// were titles or mistakes.
  std::vector<Title> titles_;
  std::string header_;
  bool in_heading_ = true;

  std::uint64_t count_ = 0;  ///< The number of statements so far.
  std::uint64_t refused_ = 0;
  Opening opening_;
  std::optional<ForeignFile> foreign_;
};

}  // namespace bobsled::detail
