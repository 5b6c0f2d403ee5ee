#include "bobsled/formats/io/words.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/net/text.hpp"

namespace bobsled {

void Words::advance() {
  const char* first = rest_.data();
  const char* const end = first + rest_.size();
  while (first != end && is_blank(*first)) ++first;
  if (first == end || *first == '#') {
    word_ = rest_ = {};
    return;
  }
  if (*first == '"' || *first == '\'') {
    const char* const closing = std::find(first + 1, end, *first);
    if (closing != end) {
      word_ = {first + 1, closing};
      rest_ = {closing + 1, end};
      return;
    }
  }
  const char* last = first;
  while (last != end && (*last > ' ' || !is_blank(*last))) ++last;
  word_ = {first, last};
  rest_ = {last, end};
}

Result<std::string_view> Words::value(std::string_view after) {
  if (word_.empty()) return fail(fmt::format("'{}' needs a value", after));
  return take();
}

Result<IpAddress> Words::address(std::string_view after) {
  if (empty()) return fail(fmt::format("'{}' needs an address", after));
  return parse_address(take());
}

Result<std::uint32_t> Words::number(std::string_view after, std::uint32_t least, std::uint32_t most) {
  const std::string_view word = take();
  const auto parsed =
      is_keyword(word.substr(0, 2), "0x") ? parse_unsigned(word.substr(2), 16) : parse_unsigned(word);
  if (parsed && *parsed >= least && *parsed <= most) return static_cast<std::uint32_t>(*parsed);
  return fail(fmt::format("'{}' needs a number from {} to {}{}", after, least, most,
                          word.empty() ? "" : ", not " + quote(word)));
}

Result<> Words::finish() const {
  if (empty()) return {};
  return fail("unexpected " + quote(word_));
}

}  // namespace bobsled
