#include "bobsled/formats/io/lines.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>

#include "bobsled/formats/io/open_input.hpp"

namespace bobsled {
namespace {

using namespace std::string_view_literals;

/// A line that is too long is skipped only up to this length. Beyond it, the line is taken never to end.
constexpr std::size_t max_skipped_bytes = std::size_t{16} << 20;

class ToUtf8 {
 public:
  ToUtf8(Input wide, const char* encoding)
      : wide_(std::move(wide)), encoding_(encoding), converter_(iconv_open("UTF-8", encoding)) {}
  ToUtf8(const ToUtf8&) = delete;
  ToUtf8& operator=(const ToUtf8&) = delete;
  ~ToUtf8() {
    if (is_open()) iconv_close(converter_);
  }

  Result<std::size_t> read(char* to, std::size_t size) {
    if (!is_open()) return fail(fmt::format("this system cannot convert {}", encoding_));
    for (;;) {
      const std::string_view window = wide_.window();
      char* in = const_cast<char*>(window.data());
      std::size_t left = window.size();
      std::size_t room = size;
      const bool invalid = iconv(converter_, &in, &left, &to, &room) == SIZE_MAX && errno == EILSEQ;
      wide_.consume(window.size() - left);
      if (room < size) return size - room;
      if (!invalid && wide_.more()) continue;
      if (!wide_.status()) return fail(wide_.status().error());
      if (left == 0) return 0;
      return fail(fmt::format("the text is not valid {}", encoding_));
    }
  }

 private:
  [[nodiscard]] bool is_open() const { return reinterpret_cast<std::intptr_t>(converter_) != -1; }

  Input wide_;
  const char* encoding_;
  iconv_t converter_;
};

Input as_utf8(Input input) {
  input.fill(4);
  const char* encoding = wide_encoding(input.window());
  if (encoding == nullptr) return input;
  return detail::layer<ToUtf8>(std::move(input), encoding);
}

}  // namespace

Error line_too_long() { return {fmt::format("the line is longer than {} KiB", max_line_bytes >> 10)}; }

const char* wide_encoding(std::string_view start) {
  if (start.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (start.starts_with("\xff\xfe")) return "UTF-16LE";
  if (start.starts_with("\xfe\xff")) return "UTF-16BE";
  if (start.size() < 4) return nullptr;
  // With no byte-order mark, two ASCII characters show UTF-16 and its byte order.
  const auto is_ascii = [&](std::size_t low) {
    return start[low] > 0 && start[low] <= '~' && start[low ^ 1] == 0;
  };
  if (is_ascii(0) && is_ascii(2)) return "UTF-16LE";
  if (is_ascii(1) && is_ascii(3)) return "UTF-16BE";
  return nullptr;
}

Result<LineReader> LineReader::open(const std::string& path) {
  auto input = open_input(path);
  if (!input) return fail(input.error());
  return LineReader(std::move(*input));
}

LineReader::LineReader(Input input) : input_(as_utf8(std::move(input))) {}

std::optional<std::size_t> LineReader::find_line_end(std::size_t limit) {
  for (std::size_t searched = 0;;) {
    const std::string_view window = input_.window().substr(0, limit + 1);
    const auto* end =
        std::find_if(window.begin() + searched, window.end(), [](char c) { return c == '\n' || c == '\r'; });
    if (end != window.end()) return end - window.begin();
    searched = window.size();
    too_long_ = searched > limit;
    if (too_long_) return std::nullopt;
    if (input_.more()) continue;
    // If the input broke off, its last line may be incomplete, so it is not returned.
    if (searched == 0 || !input_.status()) return std::nullopt;
    return searched;
  }
}

void LineReader::consume_line(std::size_t length) {
  const std::string_view end = input_.window().substr(length, 1);
  after_return_ = end == "\r";
  input_.consume(length + end.size());
  too_long_ = false;
  ++number_;
}

Input& LineReader::rest() {
  if (std::exchange(after_return_, false) && input_.fill(1) && input_.window().front() == '\n') {
    input_.consume(1);
  }
  return input_;
}

std::optional<std::string_view> LineReader::next() {
  rest();
  const auto length = find_line_end(max_line_bytes);
  if (!length) return std::nullopt;
  std::string_view line = input_.window().substr(0, *length);
  consume_line(*length);
  // Files that were concatenated have byte-order marks on later lines too.
  while (line.starts_with(byte_order_mark)) line.remove_prefix(byte_order_mark.size());
  return line;
}

std::optional<Error> LineReader::skip_long_line() {
  const auto length = too_long_ ? find_line_end(max_skipped_bytes) : std::nullopt;
  if (!length) return std::nullopt;
  consume_line(*length);
  return line_too_long();
}

Result<> LineReader::status() const {
  if (!too_long_ && input_.status()) return {};
  const Error error = too_long_ ? line_too_long() : input_.status().error();
  const bool at_start = number_ == 0 && input_.window().empty();
  return fail(error.at(at_start ? name() : fmt::format("{}:{}", name(), number_ + 1)));
}

std::string LineReader::place() const { return fmt::format("{}:{}", name(), number_); }

Result<std::string> read_text(const std::string& path, std::size_t max_bytes) {
  auto lines = LineReader::open(path);
  if (!lines) return fail(lines.error());
  std::string text;
  while (const auto line = lines->next()) {
    text.append(*line) += '\n';
    if (text.size() > max_bytes) {
      return fail(fmt::format("{}: the file is larger than {} KiB", lines->name(), max_bytes >> 10));
    }
  }
  if (auto status = lines->status(); !status) return fail(status.error());
  return text;
}

}  // namespace bobsled
