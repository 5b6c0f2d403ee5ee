// The words by which a list says what to do with a destination.
#pragma once

#include <optional>
#include <string_view>

#include "bobsled/model/route.hpp"

namespace bobsled::detail {

/// Returns the type of route that a word such as `blackhole`, `Null0` or `reject` asks for.
std::optional<RouteType> parse_listed_type(std::string_view word);

/// Words such as `blocked` could as well be names, so they make a route a blackhole only in a column of
/// actions.
bool hints_at_blackhole(std::string_view word);

bool means_announcement(std::string_view word);
bool means_withdrawal(std::string_view word);

/// Returns the word that asks for anything but plain forwarding, or "" if the field is no such word. It may
/// be dressed, as in `(drop)`, `action=drop` and `drop;spam`.
std::string_view action_word_in(std::string_view field);

}  // namespace bobsled::detail
