#include "bobsled/formats/lists/fields.hpp"

#include <algorithm>
#include <utility>

#include "bobsled/formats/io/words.hpp"

namespace bobsled::detail {
namespace {

constexpr bool is_separator(char c) { return c == ',' || c == ';' || c == '|'; }

/// Whether the text starts with something like an address. It need not be a valid one.
bool leads_with_address(std::string_view text) {
  const std::string_view first = Words(text).peek();
  return contains(first, '.', ':') && std::ranges::any_of(first, is_digit);
}

/// Finds the first separator outside quotes, or else the start of a comment or the line's end. A `#` inside a
/// name, as in `Rack #1,192.0.2.2`, starts no comment if more cells follow.
template <class Match>
std::size_t find_cell_end(std::string_view line, Match is_end) {
  static constexpr CharacterSet marks(",;|\t\"#");
  bool quoted = false;
  std::size_t comment = line.size();
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (!marks.has(line[i])) continue;
    // A quote inside a word, as in `19" rack`, is plain text.
    if (line[i] == '"' && (quoted || i == 0 || is_blank(line[i - 1]) || line[i - 1] == '"')) quoted = !quoted;
    if (quoted) continue;
    if (is_end(line[i])) return i;
    if (line[i] != '#' || i == 0 || !is_blank(line[i - 1]) || comment < i) continue;
    if (leads_with_address(line.substr(0, i))) return i;
    comment = i;
  }
  return comment;
}

/// A comma that follows an address and another word is part of a later column, and is not the line's
/// separator: `192.0.2.0/24 {64500,64501}`.
bool is_address_and_more(std::string_view text) {
  if (!contains(text, ' ', '\t')) return false;
  Words words(text);
  words.take();
  return !words.empty() && !words.peek().starts_with('-') && leads_with_address(text);
}

char separator_of(std::string_view line) {
  if (!contains(line, ',', ';', '|', '\t')) return ' ';
  const std::size_t mark = find_cell_end(line, is_separator);
  const std::string_view head = line.substr(0, mark);
  if (mark != line.size() && line[mark] != '#' && !is_address_and_more(head)) return line[mark];
  const std::size_t tab = head.find('\t');
  return tab != std::string_view::npos && !is_address_and_more(head.substr(0, tab)) ? '\t' : ' ';
}

}  // namespace

Fields::Fields(std::string_view line) : separator_(separator_of(line)) { split(line, true); }

Fields::Fields(std::string_view line, char header_separator, std::size_t header_size) {
  const bool follows_header = header_separator != ' ' && contains(line, header_separator);
  separator_ = follows_header ? header_separator : separator_of(line);
  // More tabs than the header has columns must be there to align.
  split(line, separator_ == '\t' &&
                  (!follows_header || std::cmp_greater_equal(std::ranges::count(line, '\t'), header_size)));
}

void Fields::split(std::string_view line, bool tabs_align) {
  separator_ == ' ' ? split_at_blanks(line) : split_at_separator(line, tabs_align && separator_ == '\t');
  while (!fields_.empty() && fields_.back().empty()) fields_.pop_back();
}

void Fields::split_at_blanks(std::string_view line) {
  for (Words words(line); !words.empty() && !words.peek().starts_with(';');) {
    std::string_view word = words.take();
    // Punctuation after a word is no part of it: `198.51.100.0 24, office`.
    if (word.size() > 1 && (word.back() == ',' || word.back() == ';')) word.remove_suffix(1);
    if (size() == 1 && word == "-" && leads_with_address(words.peek())) {  // FIRST - LAST
      const std::string_view last = words.take();
      fields_[0] = {fields_[0].begin(), last.end()};
    } else {
      add(word);
    }
  }
}

void Fields::split_at_separator(std::string_view line, bool tabs_align) {
  const bool is_plain = !contains(line, '"', '#');
  for (;;) {
    const std::size_t end = is_plain ? std::min(line.find(separator_), line.size())
                                     : find_cell_end(line, [&](char c) { return c == separator_; });
    std::string_view field = trim(line.substr(0, end));
    if (field.size() >= 2 && field.front() == field.back() && (field[0] == '"' || field[0] == '\'')) {
      field = trim(field.substr(1, field.size() - 2));
    }
    // A program that keeps its numbers as floats writes 24 so.
    if (field.ends_with(".0") && field.find('.') == field.size() - 2 &&
        is_integer(field.substr(0, field.size() - 2)))
      field.remove_suffix(2);
    // Tabs also indent and align, so empty fields among the first two are dropped.
    if (!field.empty() || !tabs_align || size() > 1) add(field);
    if (end == line.size() || line[end] != separator_) return;
    line.remove_prefix(end + 1);
  }
}

std::string Fields::words_from(std::size_t index) const {
  std::string words;
  for (; index < size(); ++index) words.append(" ").append(fields_[index]);
  return words;
}

bool ends_inside_cell(std::string_view line) {
  if (!contains(line, '"') || std::ranges::count(line, '"') % 2 == 0) return false;
  // The quote that is left open is the last one that is not doubled.
  std::size_t open = line.rfind('"');
  while (open >= 2 && line[open - 1] == '"' && line.rfind('"', open - 2) != std::string_view::npos)
    open = line.rfind('"', open - 2);
  if (open == 0) return !leads_with_address(line.substr(1));
  return (is_separator(line[open - 1]) || line[open - 1] == '\t') &&
         line.substr(0, open).find(" #") == std::string_view::npos;
}

}  // namespace bobsled::detail
