// Reads a whole number from text. This header is not installed.
#pragma once

#include <charconv>
#include <cstdint>
#include <optional>
#include <string_view>

namespace bobsled {

/// Gives no number unless the text is digits in that base and nothing else.
[[gnu::always_inline]] inline std::optional<std::uint64_t> parse_unsigned(std::string_view text,
                                                                          int base = 10) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

}  // namespace bobsled
