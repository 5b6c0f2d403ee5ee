#include "bobsled/formats/io/words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "bobsled/net/text.hpp"

namespace bobsled {

namespace {

/// Passes over the bytes above the space, eight at a time. It leaves the last few bytes of the text.
const char* skip_plain_text(const char* at, const char* end) {
  static_assert(std::endian::native == std::endian::little);
  constexpr std::uint64_t ones = 0x0101010101010101;
  for (std::uint64_t bytes = 0; end - at >= std::ptrdiff_t{sizeof bytes}; at += sizeof bytes) {
    std::memcpy(&bytes, at, sizeof bytes);
    const std::uint64_t low = (bytes - ones * (' ' + 1)) & ~bytes & ones << 7;
    if (low != 0) return at + std::countr_zero(low) / 8;
  }
  return at;
}

}  // namespace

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
  const char* last = skip_plain_text(first, end);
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
