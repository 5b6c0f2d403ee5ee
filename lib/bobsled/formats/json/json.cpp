#include "bobsled/formats/json/json.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "bobsled/formats/json/ip_json.hpp"
#include "bobsled/formats/lists/named_rows.hpp"
#include "bobsled/formats/lists/plain_rows.hpp"
#include "bobsled/formats/routers/foreign.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

using JsonValue = JsonRecord::Value;
using JsonKind = JsonRecord::Kind;

bool is_like_address(std::string_view text) {
  const Shape shape = shape_of(text);
  return shape == Shape::address || shape == Shape::destination ||
         (shape == Shape::decorated && resembles_address(text.substr(0, text.find_first_of("/%-"))));
}

/// Whether addresses under this key are something other than destinations to be routed.
bool names_other_addresses(std::string_view key) {
  std::string letters;
  for (const char c : key) {
    if (is_letter(c)) letters += lower_case(c);
  }
  return role_named(key) == Role::gateway ||
         std::ranges::any_of(std::array{"gateway", "nexthop", "exclu", "except", "nameserver", "neighbo"},
                             [&](const char* part) { return letters.find(part) != std::string::npos; });
}

class JsonReader {
 public:
  JsonReader(Entries& entries, IpOutput& ip) : entries_(entries), ip_(ip), plain_(entries) {}

  /// Returns whether to go on.
  bool read(JsonValue record) {
    entries_.place.number = record.line();
    const bool is_object = record.kind() == JsonKind::object;
    if (is_object && is_ip_neighbour(record)) {
      report(neighbour_as_words(record).and_then(
          [&](const std::string& words) { return ip_.read_neighbour(words); }));
    } else if (is_object && is_ip_route(record)) {
      report(
          route_as_words(record).and_then([&](const std::string& words) { return ip_.read_route(words); }));
    } else {
      read_list(record);
    }
    return entries_.is_open() && !foreign;
  }

  /// Says which keys gave destinations, since a file may hold several lists.
  void finish() {
    if (keys_.empty()) return;
    std::string text;
    for (const std::string& key : keys_) text += (text.empty() ? "" : ", ") + quote(key);
    entries_.place.number = first_line_;
    entries_.note("the destinations are those under " + text +
                  (keys_.size() == most_keys ? " and perhaps more" : ""));
  }

  std::optional<ForeignFile> foreign;

 private:
  static constexpr std::size_t most_keys = 16;

  void report(const Result<>& read) {
    if (!read) entries_.refuse(read.error());
  }

  /// Goes through the record twice, so that it gives nothing if any part of it is foreign.
  void read_list(JsonValue record) {
    found_ = 0;
    for (const bool takes : {false, true}) {
      takes_ = takes;
      if (record.kind() == JsonKind::scalar) {
        read_destination(record, "");
      } else {
        record.kind() == JsonKind::array ? read_row(record) : search(record);
      }
      if (foreign) return;
      if (found_ == 0) return entries_.skip_unreadable("JSON record with no prefix");
    }
  }

  /// Whether a member would change the routes of the lists that stand beside it.
  [[nodiscard]] bool qualifies_lists(JsonValue member) const {
    const std::string_view text = member.text();
    const Role role = role_named(member.key());
    if (text.empty()) return false;
    if (role == Role::table) return !is_main_table_name(text);
    if (role == Role::type)
      return means_withdrawal(text) || asks_for_another_action(text, {}, entries_.options);
    if (role == Role::action)
      return !means_announcement(text) &&
             (shape_of(text) != Shape::action || asks_for_another_action(text, {}, entries_.options));
    return role == Role::gateway || role == Role::dev || role == Role::metric || role == Role::rank;
  }

  void search(JsonValue value) {
    if (names_other_addresses(value.key()) || asks_for_another_action(value.key(), {}, entries_.options))
      return forbid_addresses(value, value.key());
    value.kind() == JsonKind::object ? search_object(value) : search_array(value);
  }

  void search_array(JsonValue array) {
    bool is_list = false;
    for (const JsonValue element : array) is_list = is_list || is_like_address(element.text());
    for (const JsonValue element : array) {
      if (element.kind() == JsonKind::object) search_object(element);
      if (element.kind() == JsonKind::array) read_row(element);
      if (element.kind() == JsonKind::scalar && is_list) read_destination(element, array.key());
    }
  }

  void search_object(JsonValue object) {
    Fields row;
    std::string_view destination_key;
    for (const JsonValue member : object) {
      if (is_like_address(member.key())) return condemn(member, quote(member.key()) + " is a key");
      if (member.kind() != JsonKind::scalar) continue;
      set_column(row.size(), member.key());
      row.add(member.text());
      const Role role = columns_.all[row.size() - 1].role;
      if (role <= Role::first && destination_key.empty() && states_destination(role, member.text()))
        destination_key = member.key();
    }
    if (!destination_key.empty()) return read_object(object, row, destination_key);
    const std::size_t found_before = found_;
    for (const JsonValue member : object) {
      if (member.kind() != JsonKind::scalar) {
        search(member);
      } else if (role_named(member.key()) != Role::ignored) {
        forbid_addresses(member, member.key());
      }
    }
    if (takes_ || found_ == found_before) return;
    for (const JsonValue member : object) {
      if (qualifies_lists(member))
        condemn(member, quote(member.key()) + " is given for a whole list, and not in each entry");
    }
  }

  /// A bad value under a key such as `cidr` is an error of its own, but `network` may as well hold a name.
  static bool states_destination(Role role, std::string_view text) {
    if (role == Role::first && is_integer(text)) return false;  // It is more often a time than an address.
    return is_like_address(text) ||
           (role == Role::network &&
            (is_keyword(text, "default") || (!text.empty() && is_digit(text.front()) && !is_integer(text))));
  }

  void read_object(JsonValue object, const Fields& row, std::string_view key) {
    ++found_;
    if (!takes_) {
      std::size_t i = 0;
      for (const JsonValue member : object) {
        const Role role = member.kind() == JsonKind::scalar ? columns_.all[i++].role : Role::unknown;
        if (role == Role::unknown) forbid_addresses(member, member.key());
      }
      return;
    }
    if (!rows_ || are_columns_new_ || columns_.all.size() != row.size()) {
      columns_.all.resize(row.size());
      rows_.emplace(columns_, entries_.options);
      are_columns_new_ = false;
    }
    take(object, key, rows_->parse(row));
  }

  /// An array in an array is a row with no header, if it has an address.
  void read_row(JsonValue array) {
    Fields row;
    bool has_address = false;
    for (const JsonValue element : array) {
      if (element.kind() != JsonKind::scalar) return search_array(array);
      row.add(element.text());
      has_address = has_address || is_like_address(element.text());
    }
    found_ += has_address;
    if (!takes_ || !has_address) return;
    RouteChange change{Verb::replace};
    take(array, "", plain_.parse(row, change.route).map([&] { return std::move(change); }));
  }

  void read_destination(JsonValue scalar, std::string_view key) {
    ++found_;
    if (!takes_) return;
    take(scalar, key, parse_listed_destination(scalar.text()).map([](const IpRange& destination) {
      return RouteChange{Verb::replace, {destination}};
    }));
  }

  void take(JsonValue value, std::string_view key, Result<RouteChange> change) {
    entries_.place.number = value.line();
    if (!change) return entries_.refuse(change.error());
    if (keys_.empty()) first_line_ = value.line();
    if (!key.empty() && keys_.size() < most_keys && !keys_.contains(key)) keys_.emplace(key);
    if (change->verb == Verb::del) change->route.action = {};
    entries_.take_listed(std::move(*change));
  }

  /// Most objects have the keys of the one before, so their roles are looked up only when they differ.
  void set_column(std::size_t index, std::string_view key) {
    if (index < columns_.all.size() && columns_.all[index].name == key) return;
    columns_.all.resize(index);
    columns_.all.push_back({std::string(key), role_named(key)});
    are_columns_new_ = true;
  }

  void forbid_addresses(JsonValue value, std::string_view key) {
    if (takes_) return;
    if (is_like_address(value.text())) condemn(value, quote(value.text()) + " stands under " + quote(key));
    for (const JsonValue member : value) forbid_addresses(member, key);
  }

  void condemn(JsonValue value, const std::string& why) {
    if (foreign) return;
    foreign = {value.line(),
               {"the file is not read, because it is no list of prefixes and no output of 'ip -j': " + why}};
  }

  Entries& entries_;
  IpOutput& ip_;
  PlainRows plain_;
  Columns columns_;
  bool are_columns_new_ = false;
  std::optional<NamedRows> rows_;

  /// Whether this is the second pass over the record, and how many entries the passes have met.
  bool takes_ = false;
  std::size_t found_ = 0;
  std::set<std::string, std::less<>> keys_;
  std::uint64_t first_line_ = 0;
};

}  // namespace

Result<> read_json(LineReader& lines, Entries& entries, IpOutput& ip) {
  JsonReader reader(entries, ip);
  std::uint64_t line = lines.number();
  auto status = read_json_records(lines.rest(), line, [&](JsonValue record) { return reader.read(record); });
  if (reader.foreign) return fail(entries.abandon(reader.foreign->line, reader.foreign->error));
  reader.finish();
  return status.map_error([&](const Error& error) {
    return error.at(fmt::format("{}:{}", lines.name(), std::max<std::uint64_t>(line, 1)));
  });
}

}  // namespace bobsled::detail
