#include "bobsled/formats/lists/action_words.hpp"

#include "bobsled/formats/commands/route_syntax.hpp"

namespace bobsled::detail {
namespace {

/// These ask that the destination be spared, which no route can do.
bool means_exception(std::string_view word) {
  return is_among(word,
                  {"permit", "permitted", "allow", "allowed", "allowlist", "accept", "accepted", "pass",
                   "whitelist", "whitelisted", "exclude", "excluded", "nomatch", "disabled", "inactive"});
}

std::string_view undressed(std::string_view field) {
  static constexpr CharacterSet marks("=,;([<");
  if (marks.find_in(field) == std::string_view::npos) return field;
  field = field.substr(0, field.find_first_of(",;"));
  field.remove_prefix(field.find_last_of("=([<") + 1);
  return field.substr(0, field.find_first_of(")]>"));
}

}  // namespace

std::optional<RouteType> parse_listed_type(std::string_view word) {
  const bool is_null_interface =
      word.size() == 5 && is_digit(word.back()) && starts_with_keyword(word, "null");
  if (is_null_interface ||
      is_among(word, {"nu0", "null 0", "nullroute", "null-route", "black-hole", "discard", "drop", "deny"}))
    return RouteType::blackhole;
  if (is_keyword(word, "reject")) return RouteType::unreachable;
  if (is_keyword(word, "prohibited")) return RouteType::prohibit;
  return parse_route_type(word);
}

bool hints_at_blackhole(std::string_view word) {
  return is_among(word, {"block", "blocked", "ban", "banned", "blackholed", "denied", "dropped", "discarded",
                         "rejected"});
}

bool means_announcement(std::string_view word) {
  return is_among(word, {"a", "announce", "announcement", "add", "replace", "forward", "route", "unicast"});
}

bool means_withdrawal(std::string_view word) {
  return is_among(word, {"w", "withdraw", "withdrawn", "withdrawal", "withdrawals", "del", "delete",
                         "deleted", "remove", "removed"});
}

std::string_view action_word_in(std::string_view field) {
  constexpr std::size_t shortest = 3;
  if (field.size() < shortest) return "";
  const std::string_view word = undressed(field);
  const bool is_action = word.size() >= shortest && (parse_listed_type(word) || hints_at_blackhole(word) ||
                                                     means_withdrawal(word) || means_exception(word));
  return is_action ? word : "";
}

}  // namespace bobsled::detail
