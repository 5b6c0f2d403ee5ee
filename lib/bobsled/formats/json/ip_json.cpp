#include "bobsled/formats/json/ip_json.hpp"

#include <fmt/core.h>

#include "bobsled/formats/io/words.hpp"
#include "bobsled/formats/lists/values.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

using Value = JsonRecord::Value;

bool has_array(Value object, std::string_view key) {
  const auto member = object.find(key);
  return member && member->kind() == JsonRecord::Kind::array;
}

class IpWords {
 public:
  /// Adds the member's value after the keyword, if the object has it.
  void add(Value object, std::string_view key, std::string_view keyword) {
    if (const auto member = object.find(key)) add(*member, keyword);
  }

  void add(Value value, std::string_view keyword) {
    const std::string_view text = value.text();
    // A value must stay one word, or it could say more than its key does.
    if (text.empty() || text.find_first_of(" \t\r\n\"'#") != std::string_view::npos) {
      refuse(fmt::format("{} is not a value for {}", quote(text), quote(value.key())));
    }
    if (!keyword.empty()) add(keyword);
    add(text);
  }

  void add(std::string_view word) { words_.append(words_.empty() ? "" : " ").append(word); }

  /// A gateway of the other family is an object, and bobsled's own JSON calls any gateway `via`.
  void add_next_hop(Value object) {
    for (const Value member : object) {
      const std::string_view key = member.key();
      if (is_keyword(key, "via") && member.kind() == JsonRecord::Kind::object) {
        add(member, "family", "via");
        add(member, "host", "");
      } else if (is_among(key, {"gateway", "via"})) {
        add(member, "via");
      } else if (is_among(key, {"dev", "weight"})) {
        add(member, key);
      } else if (is_keyword(key, "encap")) {
        add("encap");
      } else if (is_keyword(key, "flags")) {
        for (const Value flag : member) {
          if (flag.text() == "dead") add("dead");
        }
      } else if (!is_among(key, {"dst", "prefsrc", "from", "src"}) && holds_address(member.text())) {
        refuse(fmt::format("{} has the unknown key {}", quote(member.text()), quote(key)));
      }
    }
  }

  Result<std::string> finish() && {
    return status_.map([&] { return std::move(words_); });
  }

 private:
  void refuse(std::string message) {
    if (status_) status_ = fail(std::move(message));
  }

  std::string words_;
  Result<> status_;
};

}  // namespace

bool is_ip_route(Value object) {
  return object.find("dst") && (has_array(object, "flags") || has_array(object, "nexthops"));
}

bool is_ip_neighbour(Value object) {
  return (object.find("dst") && has_array(object, "state")) ||
         (object.find("lladdr") && (object.find("dst") || object.find("address")));
}

Result<std::string> route_as_words(Value object) {
  IpWords words;
  words.add(object, "type", "");
  words.add(object, "dst", "");
  for (const std::string_view key : {"table", "from", "tos", "metric", "rank", "pref", "nhid"})
    words.add(object, key, key);
  words.add_next_hop(object);
  if (const auto hops = object.find("nexthops")) {
    for (const Value hop : *hops) {
      words.add("nexthop");
      words.add_next_hop(hop);
    }
  }
  return std::move(words).finish();
}

Result<std::string> neighbour_as_words(Value object) {
  IpWords words;
  words.add(object, object.find("dst") ? "dst" : "address", "");
  for (const std::string_view key : {"dev", "lladdr"}) words.add(object, key, key);
  if (const auto states = object.find("state")) {
    for (const Value state : *states) words.add(state, "");
  }
  return std::move(words).finish();
}

}  // namespace bobsled::detail
