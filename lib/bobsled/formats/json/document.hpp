// JSON text as a series of records, each a small tree whose values know their lines.
//
// The input is any number of JSON values, which covers JSON Lines. A record is one of those values or, if the
// value is an array, one of its elements. So a long array is read as a stream.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "bobsled/formats/io/input.hpp"

namespace bobsled::detail {

/// The memory that one record may take.
inline constexpr std::size_t max_json_record_bytes = std::size_t{256} << 20;
inline constexpr std::size_t max_json_depth = 64;

class JsonRecord {
 public:
  enum class Kind : std::uint8_t { scalar, object, array };

  /// A view of one value. It is valid while the record is.
  class Value {
   public:
    Value(const JsonRecord& record, std::size_t index) : record_(&record), index_(index) {}

    [[nodiscard]] Kind kind() const { return node().kind; }
    /// The value's name in its object, or "" in an array.
    [[nodiscard]] std::string_view key() const { return text_at(node().start, node().key_size); }
    /// A scalar's text, without quotes. It is "" for null, an object and an array.
    [[nodiscard]] std::string_view text() const {
      return text_at(node().start + node().key_size, node().text_size);
    }
    [[nodiscard]] std::uint64_t line() const { return node().line; }

    /// A value is also the iterator over its siblings, and a range of its members.
    [[nodiscard]] Value begin() const { return {*record_, index_ + 1}; }
    [[nodiscard]] Value end() const { return {*record_, node().end}; }
    Value operator*() const { return *this; }
    void operator++() { index_ = node().end; }
    bool operator==(const Value&) const = default;

    [[nodiscard]] std::optional<Value> find(std::string_view member) const;

   private:
    struct Node {
      std::uint64_t line;
      std::uint32_t start, key_size, text_size;
      std::uint32_t end;  ///< The index past the value's last descendant.
      Kind kind;
    };
    friend JsonRecord;

    [[nodiscard]] const Node& node() const { return record_->nodes_[index_]; }
    [[nodiscard]] std::string_view text_at(std::size_t start, std::size_t size) const {
      return {record_->text_.data() + start, size};
    }

    const JsonRecord* record_;
    std::size_t index_;
  };

  [[nodiscard]] Value root() const { return {*this, 0}; }

  /// Appends a value. The members of an object or an array follow it, up to `close`.
  void add(Kind kind, std::string_view key, std::string_view text, std::uint64_t line);
  void close();
  void clear();

  [[nodiscard]] std::size_t depth() const { return open_.size(); }
  [[nodiscard]] std::size_t bytes() const { return text_.size() + nodes_.size() * sizeof(Value::Node); }

 private:
  std::vector<Value::Node> nodes_;
  std::string text_;
  std::vector<std::size_t> open_;
};

/// Whether the input goes on with a JSON object or array. It waits for no more bytes than it needs to tell.
bool continues_with_json(Input& input);

/// Parses the rest of the input, and calls `visit` with each record until it returns false. `line` counts the
/// lines, and after an error it is the line of the fault.
Result<> read_json_records(Input& input, std::uint64_t& line,
                           const std::function<bool(JsonRecord::Value)>& visit);

}  // namespace bobsled::detail
