#include "bobsled/formats/text_reader.hpp"

#include <algorithm>

#include "bobsled/formats/bgp/text.hpp"
#include "bobsled/formats/commands/command.hpp"
#include "bobsled/formats/detect.hpp"
#include "bobsled/formats/json/document.hpp"
#include "bobsled/formats/json/json.hpp"
#include "bobsled/formats/lists/delegated.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::size_t max_titles = 16;

/// This many statements are held back until the file has been judged by them.
constexpr std::uint64_t opening_statements = 1000;

/// Looking for telltales is slow. It is done for this many refused lines, and this many of the first lines.
constexpr std::uint64_t most_searched = 100;

}  // namespace

Result<> TextReader::read(LineReader& lines) {
  entries_.hold();
  Result<> status = read_lines(lines);
  if (count_ < opening_statements) judge_opening();
  if (foreign_) return fail(entries_.abandon(foreign_->line, foreign_->error));
  ip_.finish();
  list_.finish();
  return status;
}

Result<> TextReader::read_lines(LineReader& lines) {
  for (bool may_be_json = allows(Format::json); entries_.is_open() && !foreign_;) {
    if (may_be_json && (entries_.options.format == Format::json || continues_with_json(lines.rest()))) {
      return read_json(lines, entries_, ip_);
    }
    if (const auto line = lines.next()) {
      // A header must be known before the next line can be told from a comment.
      if (in_heading_ && line->starts_with(';') && !statements_.is_incomplete()) finish_statement();
      if (is_skipped_as_comment(*line) || statements_.join(*line)) continue;
      may_be_json = false;
      finish_statement();
      statements_.start(*line, lines.number());
      continue;
    }
    const auto too_long = lines.skip_long_line();
    // Where the file broke off, a route may lack its last next hops.
    const bool is_whole = too_long || lines.status();
    if (is_whole || !statements_.has_next_hop_lines()) finish_statement();
    if (is_whole) bird_.finish();
    refuse_titles();
    if (!too_long) return lines.status();
    statements_.close();
    entries_.place.number = lines.number();
    entries_.refuse(*too_long);
  }
  return {};
}

void TextReader::pause() {
  if (!statements_.is_incomplete()) finish_statement();
  if (count_ >= opening_statements) return;
  judge_opening();
  if (!foreign_) entries_.hold();
}

bool TextReader::allows(Format format) const {
  return entries_.options.format == Format::detect || entries_.options.format == format;
}

bool TextReader::is_skipped_as_comment(std::string_view line) const {
  if (statements_.is_inside_cell() || !is_comment(line)) return false;
  if (!line.starts_with(';') || line.find_first_not_of("; \t") == std::string_view::npos) return true;
  // In a table with semicolons, this is how a row with an empty first cell starts.
  return !list_.may_start_with_semicolon() &&
         !(in_heading_ && !is_blank(line[1]) && starts_another_table(line));
}

void TextReader::finish_statement() {
  const auto statement = statements_.take();
  if (!statement || foreign_) return;
  entries_.place.number = statement->line;
  entries_.place.time.reset();
  if (statement->is_too_long) {
    entries_.refuse(line_too_long());
  } else if (statements_.is_inside_cell()) {
    entries_.refuse({"the quote that opens a cell here is never closed"});
  } else if (!statement->text.empty()) {
    read_statement(*statement);
  }
  if (++count_ == opening_statements) judge_opening();
}

void TextReader::read_statement(const Statement& statement) {
  const std::string_view line = statement.text;
  const bool in_listing = bird_.continues(line, statement.indent);
  if (!in_listing) {
    bird_.finish();
    if (!in_heading_ && count_ >= opening_statements && read_if_bare(line)) return;
  }
  const Format seen = in_listing ? Format::bird : format_of_line(line);
  const bool is_free_form = seen == Format::list || seen == Format::commands;
  if (is_free_form && allows(Format::list) && net_tools_.take_heading(line)) {
    in_heading_ = false;
    return skip_titles();
  }
  if (in_heading_ && !((is_free_form || seen == Format::bird) && could_be_heading(line))) {
    in_heading_ = false;
    // A table may have a title, or columns of unknown names.
    Fields(line).has_cells() ? skip_titles() : refuse_titles();
  }
  // Files that were concatenated repeat their header row.
  if ((in_heading_ || line == header_) && take_header(line)) return;
  const bool is_plain_entry = seen == Format::list && !list_.is_spreadsheet();
  if (count_ < most_searched && is_plain_entry && !in_heading_ && !is_bare_prefix(line) &&
      !looks_like_p2p(line) && is_telltale(line, statement.line)) {
    return;
  }
  Format format = format_of(line, seen);
  if (const auto read = read_entry(statement, format); !read) return refuse(statement, format, read.error());
  opening_.count_read(statement.indent, is_plain_entry);
}

bool TextReader::read_if_bare(std::string_view line) {
  if (list_.has_columns()) return false;
  std::optional<Verb> verb;
  if (line.starts_with("A ") || line.starts_with("W ")) {
    verb = line.front() == 'A' ? Verb::replace : Verb::del;
    line.remove_prefix(2);
  }
  if (!allows(verb ? Format::updates : Format::list) || !is_bare_prefix(line)) return false;
  if (const auto read = list_.read_bare(line, verb); !read) entries_.refuse(read.error());
  return true;
}

void TextReader::refuse(const Statement& statement, Format format, const Error& error) {
  const std::string_view line = statement.text;
  if (in_heading_ && header_.empty()) {
    if (titles_.size() == max_titles) refuse_titles();
    return titles_.push_back({std::string(line), statement.line, error});
  }
  if (format == Format::list && starts_another_table(line) && take_header(line)) return;
  if (++refused_ <= most_searched && is_telltale(line, statement.line)) return;
  if (count_ < opening_statements && !list_.is_spreadsheet() && is_of_no_format(line, format)) {
    opening_.count_strange(line, statement.indent, statement.line, error);
  }
  entries_.refuse(error);
}

bool TextReader::take_header(std::string_view line) {
  auto columns = Columns::named_by(line);
  if (!columns) return false;
  if (columns->separator == ' ' && columns->all.size() > 1) {
    const auto gives_away = [&](const Title& title) { return is_telltale(title.text, title.line); };
    if (std::ranges::any_of(titles_, gives_away) || is_telltale(line, entries_.place.number)) return true;
  } else if (columns->all.size() > 1) {
    // Only the telltales that allow for any separator apply to cells.
    std::string cells(line);
    std::ranges::replace_if(cells, is_blank, ',');
    if (is_telltale(cells, entries_.place.number)) return true;
  }
  const bool is_new = std::exchange(header_, line) != line;
  skip_titles();
  // A server's error message can pass for a header, and must not pass for an empty list.
  const auto unknown = std::ranges::count(columns->all, Role::unknown, &Column::role);
  const bool is_doubtful = unknown * 2 > (columns->separator == ' ' ? 0 : std::ssize(columns->all));
  is_doubtful ? entries_.skip_unreadable("heading") : entries_.skip("heading");
  net_tools_.end();
  if (is_new) list_.set_header(std::move(*columns));
  return true;
}

void TextReader::skip_titles() {
  for (std::size_t i = 0; i < titles_.size(); ++i) entries_.skip("heading");
  if (header_.empty() && !titles_.empty() && Fields(titles_.back().text).has_cells()) {
    const std::uint64_t number = std::exchange(entries_.place.number, titles_.back().line);
    entries_.note(
        "header: no name is known, so the columns are read by position: the destination, a next hop if "
        "there is one, and then labels");
    entries_.place.number = number;
  }
  titles_.clear();
}

void TextReader::refuse_titles() {
  const FilePosition current = entries_.place;
  for (const Title& title : std::exchange(titles_, {})) {
    if (++refused_ <= most_searched && is_telltale(title.text, title.line)) break;
    entries_.place.number = title.line;
    entries_.refuse({title.error.message + "; if the line is a title, start it with #"});
  }
  entries_.place = current;
}

bool TextReader::is_telltale(std::string_view line, std::uint64_t number) {
  if (const auto error = foreign_ ? std::nullopt : recognise_foreign(line)) foreign_ = {number, *error};
  return foreign_.has_value();
}

void TextReader::judge_opening() {
  if (!foreign_) foreign_ = opening_.verdict();
  if (!foreign_) entries_.release();
}

Format TextReader::format_of(std::string_view line, Format seen) const {
  const Format named = entries_.options.format;
  if (named != Format::detect && named != Format::commands) return named;
  if (named == Format::commands)
    return seen == Format::commands || seen == Format::ios ? named : Format::ip_route;
  // Where the destination is not the first column, a row may start with any word.
  if (seen == Format::commands && (list_.has_columns() || net_tools_.is_row(line)) && !is_command(line))
    return Format::list;
  return list_.starts_with_name() && (seen == Format::updates || seen == Format::ip_route) ? Format::list
                                                                                           : seen;
}

Result<> TextReader::read_entry(const Statement& statement, Format& format) {
  std::string_view line = statement.text;
  if (format == Format::list && net_tools_.is_row(line)) return net_tools_.read(line);
  const bool may_be_cut_up = format == Format::list && !list_.starts_with_name();
  const std::string words = may_be_cut_up ? join_cells(line) : std::string();
  if (!words.empty()) {
    line = words;
    format = format_of(line, format_of_line(line));
  }
  switch (format) {
    case Format::commands:
      return read_command(line);
    case Format::ip_route:
      if (entries_.options.format == Format::commands) return ip_.read_replacement(line);
      return ip_.read_route(line, statement.arrival);
    case Format::ip_monitor:
      return ip_.read_event(line);
    case Format::ip_neigh:
      return ip_.read_neighbour(line);
    case Format::ios:
      return ios_.read(line, statement.indent);
    case Format::bird:
      return bird_.read(line);
    case Format::updates:
      return read_update(line);
    case Format::l3fwd:
      return read_l3fwd(line);
    case Format::delegated:
      return read_delegated_line(line, entries_);
    case Format::bgpdump:
      return read_bgpdump_line(line, entries_, routes_);
    case Format::bgpreader:
      return read_bgpreader_line(line, entries_, routes_);
    case Format::bgpkit:
      return read_bgpkit_line(line, entries_, routes_);
    default:
      return list_.read(line, std::nullopt);
  }
}

Result<> TextReader::read_command(std::string_view line) {
  auto command = parse_command(line);
  if (!command) return fail(command.error());
  if (auto* change = std::get_if<Change>(&*command)) {
    entries_.take(std::move(*change));
  } else if (std::holds_alternative<OtherCommand>(*command) && !is_keyword(line, "stats")) {
    return fail(quote(Words(line).peek()) + " is not a command or a prefix");
  } else {
    entries_.skip("command that changes nothing");
  }
  return {};
}

Result<> TextReader::read_update(std::string_view line) {
  if (!is_update(line)) return fail(quote(line) + " is not 'A PREFIX' or 'W PREFIX'");
  const bool quoted = line.starts_with('"');
  const Verb verb = lower_case(line[quoted ? 1 : 0]) == 'w' ? Verb::del : Verb::replace;
  const std::string_view rest = trim(line.substr(std::min<std::size_t>(line.size(), quoted ? 4 : 2)));
  if (rest.empty()) return fail(quote(line) + " needs a prefix");
  if (verb == Verb::replace && contains(rest, ' ', '\t') && format_of_line(rest) == Format::ip_route)
    return ip_.read_replacement(rest);
  return list_.read(list_.has_columns() ? line : rest, verb);
}

Result<> TextReader::read_l3fwd(std::string_view line) {
  if (lower_case(line.front()) != 'r') return fail(quote(line) + " is not l3fwd's 'RPREFIX PORT'");
  Words words(line.substr(1));
  const auto prefix = parse_range(words.take());
  if (!prefix) return fail(prefix.error());
  const auto port = words.number("port", 0, UINT16_MAX);
  if (!port) return fail(port.error());
  return words.finish().map([&] {
    RouteChange change{Verb::replace, {*prefix}};
    change.route.action.hops.push_back({.dev = std::to_string(*port)});
    entries_.take(std::move(change));
  });
}

}  // namespace bobsled::detail
