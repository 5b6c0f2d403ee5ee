#include "bobsled/formats/json/document.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "bobsled/formats/io/lines.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

using Json = nlohmann::json;
using Kind = JsonRecord::Kind;

constexpr bool is_json_space(char c) { return is_blank(c) || c == '\n'; }

/// Hands the input to the parser a byte at a time, and counts its lines.
class JsonBytes {
 public:
  /// The parser keeps a whole string or number in memory, with the white space before it.
  static constexpr std::size_t most_token_bytes = std::size_t{1} << 20;

  class Iterator {
   public:
    using iterator_category = std::input_iterator_tag;
    using value_type = char;
    using difference_type = std::ptrdiff_t;
    using pointer = const char*;
    using reference = char;

    explicit Iterator(JsonBytes* bytes) : bytes_(bytes) {}
    char operator*() const { return bytes_->peek(); }
    Iterator& operator++() {
      bytes_->advance();
      return *this;
    }
    /// An iterator is only ever compared with the end.
    bool operator==(const Iterator& /*end*/) const { return bytes_->at_end(); }

   private:
    JsonBytes* bytes_;
  };

  JsonBytes(Input& input, std::uint64_t& line) : input_(input), line_(line) {}

  bool at_end() { return is_token_too_long() || (input_.window().empty() && !input_.more()); }
  [[nodiscard]] char peek() const { return input_.window().front(); }
  void advance() {
    const char c = peek();
    // A line is counted at its first byte, because the parser looks one byte past a number.
    line_ += before_ == '\n' || (before_ == '\r' && c != '\n');
    before_ = c;
    ++token_bytes_;
    input_.consume(1);
  }

  void end_token() { token_bytes_ = 0; }
  [[nodiscard]] bool is_token_too_long() const { return token_bytes_ > most_token_bytes; }

  /// Skips white space, comment lines and byte-order marks. Returns whether a value follows.
  bool find_value() {
    for (bool in_comment = false; !at_end(); end_token()) {
      if (peek() == byte_order_mark.front() && input_.fill(byte_order_mark.size()) &&
          input_.window().starts_with(byte_order_mark)) {
        input_.consume(byte_order_mark.size());
        continue;
      }
      const char c = peek();
      in_comment = (in_comment || c == '#' || c == '/' || c == ';') && c != '\n' && c != '\r';
      if (!in_comment && !is_json_space(c) && c != '\x1a') return true;
      advance();
    }
    return false;
  }

 private:
  Input& input_;
  std::uint64_t& line_;
  char before_ = '\n';
  std::size_t token_bytes_ = 0;
};

/// Builds records from the parser's events. Its methods are those of nlohmann's SAX interface.
class RecordBuilder {
 public:
  RecordBuilder(JsonBytes& bytes, const std::uint64_t& line,
                const std::function<bool(JsonRecord::Value)>& visit)
      : bytes_(bytes), line_(line), visit_(visit) {}

  bool null() { return add(Kind::scalar, ""); }
  bool boolean(bool value) { return add(Kind::scalar, value ? "true" : "false"); }
  bool number_integer(Json::number_integer_t value) { return add(Kind::scalar, std::to_string(value)); }
  bool number_unsigned(Json::number_unsigned_t value) { return add(Kind::scalar, std::to_string(value)); }
  bool number_float(Json::number_float_t /*value*/, const std::string& text) {
    return add(Kind::scalar, text);
  }
  bool string(std::string& text) { return add(Kind::scalar, trim(text)); }
  static bool binary(Json::binary_t& /*value*/) { return false; }
  bool key(std::string& text) {
    key_ = text;
    bytes_.end_token();
    return true;
  }
  bool start_object(std::size_t /*size*/) { return add(Kind::object, ""); }
  bool start_array(std::size_t /*size*/) {
    if (record_.depth() != 0 || in_outer_array_) return add(Kind::array, "");
    return in_outer_array_ = true;
  }
  bool end_object() { return close(); }
  bool end_array() {
    if (record_.depth() != 0) return close();
    in_outer_array_ = false;
    return true;
  }
  bool parse_error(std::size_t /*position*/, const std::string& token, const Json::exception& /*error*/) {
    constexpr std::size_t shown = 20;
    if (bytes_.is_token_too_long()) {
      status = fail(fmt::format("a JSON value is longer than {} MiB", JsonBytes::most_token_bytes >> 20));
    } else if (bytes_.at_end() && !token.ends_with(']') && !token.ends_with('}')) {
      status = fail("the JSON is cut short");
    } else {
      status = fail("this is not valid JSON, at the end of " +
                    quote(token.substr(token.size() - std::min(shown, token.size()))));
    }
    return false;
  }

  Result<> status;

 private:
  bool add(Kind kind, std::string_view text) {
    record_.add(kind, key_, text, line_);
    key_.clear();
    if (record_.depth() > max_json_depth) {
      status = fail(fmt::format("the JSON is nested more than {} deep", max_json_depth));
    } else if (record_.bytes() > max_json_record_bytes) {
      status = fail(fmt::format(
          "one JSON object takes more than {} MiB; write its entries as an array, or one to a line",
          max_json_record_bytes >> 20));
    }
    return status && end_value();
  }

  bool close() {
    record_.close();
    return end_value();
  }

  bool end_value() {
    bytes_.end_token();
    if (record_.depth() != 0) return true;
    const bool go_on = visit_(record_.root());
    record_.clear();
    return go_on;
  }

  JsonBytes& bytes_;
  const std::uint64_t& line_;
  const std::function<bool(JsonRecord::Value)>& visit_;
  JsonRecord record_;
  std::string key_;
  bool in_outer_array_ = false;
};

}  // namespace

std::optional<JsonRecord::Value> JsonRecord::Value::find(std::string_view member) const {
  for (const Value value : *this) {
    if (is_keyword(value.key(), member)) return value;
  }
  return std::nullopt;
}

void JsonRecord::add(Kind kind, std::string_view key, std::string_view text, std::uint64_t line) {
  const auto narrow = [](std::size_t size) { return static_cast<std::uint32_t>(size); };
  if (kind != Kind::scalar) open_.push_back(nodes_.size());
  nodes_.push_back(
      {line, narrow(text_.size()), narrow(key.size()), narrow(text.size()), narrow(nodes_.size() + 1), kind});
  text_.append(key).append(text);
}

void JsonRecord::close() {
  nodes_[open_.back()].end = nodes_.size();
  open_.pop_back();
}

void JsonRecord::clear() {
  nodes_.clear();
  text_.clear();
}

bool continues_with_json(Input& input) {
  std::size_t at = 0;
  const auto next = [&](auto is_skipped) {
    while (at < max_line_bytes && input.fill(at + 1) && is_skipped(input.window()[at])) ++at;
    return at < input.window().size() ? input.window()[at++] : '\0';
  };
  const char opening =
      next([](char c) { return c == ' ' || c == '\t' || byte_order_mark.find(c) != std::string_view::npos; });
  if (opening != '{' && opening != '[') return false;
  const std::string_view follows = opening == '{' ? "\"}" : "\"{[]";
  return follows.find(next(is_json_space)) != std::string_view::npos;
}

Result<> read_json_records(Input& input, std::uint64_t& line,
                           const std::function<bool(JsonRecord::Value)>& visit) {
  JsonBytes bytes(input, line);
  RecordBuilder builder(bytes, line, visit);
  const JsonBytes::Iterator each(&bytes);
  // Without `strict`, the parser stops at the end of one value.
  while (bytes.find_value() && Json::sax_parse(each, each, &builder, Json::input_format_t::json, false))
    continue;
  return input.status() ? builder.status : input.status();
}

}  // namespace bobsled::detail
