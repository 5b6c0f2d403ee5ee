// Lists: tables and block lists with one entry a line, as spreadsheets and other programs write them.
//
//     198.51.100.0/24,192.0.2.2
//     198.51.100.0 255.255.255.0
//     198.51.100.10 - 198.51.100.20
//
// These files have no common grammar, so the reader keeps to one rule instead. Every field has a shape
// (values.hpp). A field that is shaped like an address, a prefix, a netmask, a length or an action must
// become a part of the route, or agree with it. Otherwise the line is refused. Only the other fields are
// labels.
//
// fields.hpp cuts a line into fields. If a header row names the columns (columns.hpp), named_rows.hpp checks
// each value against its column. Otherwise plain_rows.hpp goes by position. Three kinds of list have a fixed
// grammar: PeerGuardian's P2P and eMule's ipfilter.dat, which are read here, and the registries' files of
// delegations, in delegated.hpp.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "bobsled/formats/lists/named_rows.hpp"
#include "bobsled/formats/lists/plain_rows.hpp"
#include "bobsled/formats/lists/values.hpp"

namespace bobsled::detail {

/// Reads the list entries of one file.
class ListReader {
 public:
  explicit ListReader(Entries& entries) : entries_(entries), plain_(entries) {}

  /// The header is at the current position of the entries.
  void set_header(Columns columns);

  /// Whether a header row has said more than that the destination comes first.
  [[nodiscard]] bool has_columns() const { return named_.has_value(); }

  /// Whether the header has cells, as no router's screen has.
  [[nodiscard]] bool is_spreadsheet() const { return named_ && named_->columns().separator != ' '; }

  /// Whether a row under the header may start with any word, and even with `A` or `W`.
  [[nodiscard]] bool starts_with_name() const;

  /// Whether the header has semicolons, and its first column may be empty.
  [[nodiscard]] bool may_start_with_semicolon() const {
    return named_ && named_->columns().separator == ';' && named_->columns().all[0].role > Role::first;
  }

  /// `verb` is that of an `A` or `W` that stood before the entry.
  Result<> read(std::string_view line, std::optional<Verb> verb);

  /// Does the same for a line that is a bare prefix, in a list that has no columns.
  Result<> read_bare(std::string_view line, std::optional<Verb> verb);

  /// Reports what is known only at the end of the file.
  void finish();

 private:
  Result<RouteChange> parse_named(std::string_view line);
  bool is_ipfilter_row(const Fields& row);
  Result<> read_ipfilter_row(const Fields& row, std::optional<Verb> verb);
  [[nodiscard]] bool overrules(const Route& route) const;
  bool overrules_earlier(const Route& route);
  void take(RouteChange&& change, std::optional<Verb> verb);

  Entries& entries_;
  PlainRows plain_;
  std::optional<NamedRows> named_;
  /// The header's line, until the user has been told how it is read.
  std::optional<std::uint64_t> undescribed_header_;
  bool in_ipfilter_ = false;

  /// The row before, to tell when a row takes its place with another next hop.
  std::optional<Route> before_;
  /// In a table with a header, a hash of each row's destination and metric gives a hash of its next hop.
  absl::flat_hash_map<std::size_t, std::size_t> earlier_;
  std::uint64_t overruled_ = 0;
  std::uint64_t first_overruled_ = 0;
};

/// The P2P format is PeerGuardian's `NAME:FIRST-LAST`.
bool looks_like_p2p(std::string_view line);

}  // namespace bobsled::detail
