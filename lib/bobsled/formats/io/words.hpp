// A line taken word by word, and the small pieces that every text parser needs.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "bobsled/net/address.hpp"
#include "bobsled/net/number.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

constexpr bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }
constexpr char lower_case(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 'a' - 'A') : c; }

/// A set of characters to search for. `find_first_of` calls `memchr` for each character of the text, which
/// makes it the greatest cost of reading a line.
class CharacterSet {
 public:
  consteval explicit CharacterSet(std::string_view members) {
    for (const unsigned char c : members) has_[c] = true;
  }

  [[nodiscard]] constexpr bool has(unsigned char c) const { return has_[c]; }

  /// Returns the position of the first member in the text, or `npos`.
  [[nodiscard]] constexpr std::size_t find_in(std::string_view text) const {
    for (std::size_t i = 0; i < text.size(); ++i) {
      if (has(text[i])) return i;
    }
    return std::string_view::npos;
  }

 private:
  std::array<bool, 256> has_{};
};

/// Whether the text has any of the characters. A line is searched a dozen times, and is so short that a call
/// to `memchr` costs more than the search. So this compares 16 bytes at a time, and the last piece overlaps.
template <class... Characters>
[[gnu::always_inline]] inline bool contains(std::string_view text, Characters... characters) {
  using Bytes [[gnu::vector_size(16)]] = char;
  using Halves [[gnu::vector_size(16)]] = std::uint64_t;
  constexpr std::size_t half = sizeof(std::uint64_t);
  const auto load = [&]<class T>(T piece, std::size_t at) {
    std::memcpy(&piece, text.data() + at, sizeof piece);
    return piece;
  };
  const auto matches = [&](Bytes bytes) { return std::bit_cast<Halves>(((bytes == characters) | ...)); };
  if (text.size() < half)
    return std::ranges::any_of(text, [&](char c) { return ((c == characters) || ...); });
  Halves found = matches(
      std::bit_cast<Bytes>(Halves{load(std::uint64_t{}, 0), load(std::uint64_t{}, text.size() - half)}));
  if (text.size() > sizeof(Bytes)) {
    for (std::size_t at = half; at + sizeof(Bytes) < text.size(); at += sizeof(Bytes))
      found |= matches(load(Bytes{}, at));
    found |= matches(load(Bytes{}, text.size() - sizeof(Bytes)));
  }
  return (found[0] | found[1]) != 0;
}

constexpr std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

/// Whether `word`, in any letter case, is `keyword` or its first `shortest` letters or more.
constexpr bool abbreviates(std::string_view word, std::string_view keyword, std::size_t shortest) {
  if (word.size() < shortest || word.size() > keyword.size()) return false;
  for (std::size_t i = 0; i < word.size(); ++i) {
    if (lower_case(word[i]) != keyword[i]) return false;
  }
  return true;
}

/// Whether `word`, in any letter case, is `keyword`.
constexpr bool is_keyword(std::string_view word, std::string_view keyword) {
  return abbreviates(word, keyword, keyword.size());
}

/// Whether `word`, in any letter case, is one of the keywords.
constexpr bool is_among(std::string_view word, std::initializer_list<std::string_view> keywords) {
  for (const std::string_view keyword : keywords) {
    if (is_keyword(word, keyword)) return true;
  }
  return false;
}

/// Whether `text`, in any letter case, starts with the lower-case `start`.
[[gnu::always_inline]] constexpr bool starts_with_keyword(std::string_view text, std::string_view start) {
  return is_keyword(text.substr(0, start.size()), start);
}

constexpr bool is_integer(std::string_view text) {
  for (const char c : text) {
    if (!is_digit(c)) return false;
  }
  return !text.empty();
}

/// Takes the text up to the next bar, without its blanks. Past the end it gives empty columns.
constexpr std::string_view take_column(std::string_view& rest) {
  const std::string_view column = rest.substr(0, std::ranges::find(rest, '|') - rest.begin());
  rest.remove_prefix(column.size() + (column.size() != rest.size()));
  return trim(column);
}

/// Splits a line into words. Blanks separate words, quotes hold one together, and a word that starts with `#`
/// ends the line. The words point into the line, and a copy of a `Words` keeps its own position.
class Words {
 public:
  explicit Words(std::string_view line) : rest_(line) { advance(); }

  [[nodiscard]] bool empty() const { return word_.data() == nullptr; }

  /// The next word, or "" at the end.
  [[nodiscard]] std::string_view peek() const { return word_; }
  std::string_view take() {
    const std::string_view word = word_;
    advance();
    return word;
  }

  /// Takes the next word if it is this lower-case keyword.
  bool accept(std::string_view keyword) { return accept(keyword, keyword.size()); }
  bool accept(std::string_view keyword, std::size_t shortest) {
    if (!abbreviates(word_, keyword, shortest)) return false;
    advance();
    return true;
  }

  /// `value`, `address` and `number` take the word that follows the keyword `after`, which their errors name.
  Result<std::string_view> value(std::string_view after);
  Result<IpAddress> address(std::string_view after);
  Result<std::uint32_t> number(std::string_view after, std::uint32_t least = 0,
                               std::uint32_t most = UINT32_MAX);

  /// Fails if a word is left.
  [[nodiscard]] Result<> finish() const;

 private:
  void advance();

  std::string_view word_;
  std::string_view rest_;
};

}  // namespace bobsled
