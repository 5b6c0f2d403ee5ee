#include "bobsled/formats/entries/message_cap.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "bobsled/formats/io/words.hpp"

namespace bobsled {
namespace {

constexpr unsigned most_of_a_kind = 20, most_of_all = 100;

/// Messages are of one kind if they differ only in quoted text and in words with digits, such as addresses.
std::string kind_of(std::string_view message) {
  std::string kind;
  for (std::size_t end = 0; !message.empty(); message.remove_prefix(std::min(end + 1, message.size()))) {
    const bool is_quoted = message.starts_with('\'');
    end = std::min(message.find(is_quoted ? '\'' : ' ', 1), message.size());
    const std::string_view word = message.substr(0, end);
    if (!is_quoted && std::ranges::none_of(word, is_digit)) kind += word;
  }
  return kind;
}

}  // namespace

bool MessageCap::admits(std::string_view message) {
  if (shown_ < most_of_all) {
    if (unsigned& alike = shown_by_kind_[kind_of(message)]; alike < most_of_a_kind) {
      ++alike;
      ++shown_;
      return true;
    }
  }
  ++hidden_;
  return false;
}

std::string MessageCap::finish(std::string_view what) {
  const MessageCap done = std::exchange(*this, {});
  if (done.hidden_ == 0) return "";
  return fmt::format("{} {} in all, and {} not shown", done.shown_ + done.hidden_, what, done.hidden_);
}

}  // namespace bobsled
