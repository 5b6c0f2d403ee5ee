#include "bobsled/net/spelling.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <cstdint>
#include <numeric>

#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// Only this many letters of each word are compared.
constexpr std::size_t compared_letters = 64;

std::size_t edit_distance(std::string_view typed, std::string_view known) {
  const auto differ = [](unsigned char a, unsigned char b) { return std::tolower(a) != std::tolower(b); };
  std::array<std::uint8_t, compared_letters + 1> row{};
  std::iota(row.begin(), row.end(), 0);
  auto above = row;
  for (std::size_t i = 0; i < typed.size(); ++i) {
    const auto two_above = std::exchange(above, row);
    row[0] = i + 1;
    for (std::size_t j = 0; j < known.size(); ++j) {
      row[j + 1] = std::min({above[j + 1] + 1, row[j] + 1, above[j] + differ(typed[i], known[j])});
      if (i != 0 && j != 0 && typed[i] == known[j - 1] && typed[i - 1] == known[j]) {
        row[j + 1] = std::min<int>(row[j + 1], two_above[j - 1] + 1);
      }
    }
  }
  return row[known.size()];
}

}  // namespace

std::pair<bool, std::size_t> spelling_distance(std::string_view typed, std::string_view known) {
  const bool extends = typed.size() > 2 && (known.starts_with(typed) || typed.starts_with(known));
  return {!extends, edit_distance(typed.substr(0, compared_letters), known.substr(0, compared_letters))};
}

void Suggestion::consider(std::string_view known) {
  if (typed_.empty() || known.empty()) return;
  const auto [is_unrelated, edits] = spelling_distance(typed_, known);
  const std::size_t most_edits = std::min<std::size_t>(typed_.size() > 4 ? 2 : 1, typed_.size() - 1);
  if (is_unrelated && edits > most_edits && edits != 0) return;
  const std::pair distance(edits, is_unrelated);
  if (nearest_.empty() || distance < distance_) {
    nearest_ = known;
    distance_ = distance;
  }
}

std::string Suggestion::text() const {
  return nearest_.empty() ? "" : std::string(lead) + quote(nearest_) + '?';
}

std::string did_you_mean(std::string_view typed, std::initializer_list<std::string_view> known) {
  Suggestion suggestion(typed);
  for (const std::string_view word : known) suggestion.consider(word);
  return suggestion.text();
}

}  // namespace bobsled::detail
