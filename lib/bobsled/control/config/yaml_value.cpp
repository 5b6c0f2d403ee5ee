#include "bobsled/control/config/yaml_value.hpp"

#include <fmt/core.h>
#include <yaml-cpp/yaml.h>

#include <filesystem>

#include "bobsled/formats/io/lines.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/spelling.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::size_t max_document_bytes = std::size_t{1} << 20;

struct Refusal : std::runtime_error {
  using std::runtime_error::runtime_error;
};

std::string names_of(const std::vector<YamlValue::Key>& keys) {
  std::string names;
  for (const YamlValue::Key& key : keys) {
    if (!key.is_hidden) names += fmt::format("{}{}", names.empty() ? "" : ", ", key.name);
  }
  return names;
}

std::string describe_unknown(std::string_view typed, const std::vector<YamlValue::Key>& known) {
  const auto distance = [&](const YamlValue::Key& key) {
    return std::pair(key.is_hidden, spelling_distance(typed, key.name));
  };
  const auto nearest = std::min_element(
      known.begin(), known.end(), [&](const auto& a, const auto& b) { return distance(a) < distance(b); });
  return fmt::format("unknown key {}; did you mean '{}'? The keys here are {}", quote(typed), nearest->name,
                     names_of(known));
}

/// Returns the number, from 1, of the first line that is neither blank nor a comment and for which `is_it`
/// holds.
template <class Predicate>
std::optional<int> find_line(std::string_view text, Predicate&& is_it) {
  for (int number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    if (!Words(line).empty() && is_it(line)) return number;
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
  return std::nullopt;
}

/// Editors and web pages leave these faults in a file, and yaml-cpp reports them as some other fault.
constexpr std::pair<bool (*)(std::string_view line), std::string_view> hidden_faults[] = {
    {[](std::string_view line) { return line.find('\t') < line.find_first_not_of(" \t"); },
     "is indented with a tab, and YAML takes only spaces"},
    {[](std::string_view line) { return line.find("\u00a0") != std::string_view::npos; },
     "has a no-break space, which YAML does not take for a space"},
    {[](std::string_view line) { return line.starts_with("```"); }, "is a Markdown fence"},
};

/// Finds the line where a second document starts, which yaml-cpp would ignore in silence.
std::optional<int> find_second_document(std::string_view text) {
  bool begun = false;
  bool ended = false;
  return find_line(text, [&](std::string_view line) {
    const bool is_marker = line.starts_with("---") || line.starts_with("...") || line.starts_with('%');
    ended |= begun && is_marker;
    begun |= !is_marker;
    return ended && !is_marker;
  });
}

}  // namespace

YamlValue::YamlValue(const YAML::Node& node, std::string file, std::string key, int line)
    : node_(std::make_shared<YAML::Node>(node)), file_(std::move(file)), key_(std::move(key)), line_(line) {}

Result<> YamlValue::read(const std::string& path, const Reader& reader) {
  const auto text = read_text(path, max_document_bytes);
  if (!text) return fail(text.error());
  if (const auto line = find_second_document(*text)) {
    return fail(fmt::format("{}:{}: a second document starts here; the file must hold one", path, *line));
  }
  Error error;
  try {
    reader(YamlValue(YAML::Load(*text), path, "", 1));
    return {};
  } catch (const Refusal& refusal) {
    error = {refusal.what()};
  } catch (const YAML::Exception& fault) {
    const auto line =
        std::min<std::ptrdiff_t>(fault.mark.line + 1, std::count(text->begin(), text->end(), '\n'));
    // yaml-cpp reports nesting that is too deep as a bad file.
    const bool too_deep = fault.msg == YAML::ErrorMsg::BAD_FILE;
    error = {fmt::format("{}:{}: this is not valid YAML: {}", path, line,
                         too_deep ? "it nests too deeply" : fault.msg)};
  }
  for (const auto& [has_it, cause] : hidden_faults) {
    if (const auto line = find_line(*text, has_it))
      error.message += fmt::format(" (line {} {})", *line, cause);
  }
  return fail(error);
}

bool YamlValue::is_map() const { return node_->IsMap(); }

void YamlValue::keys(const std::vector<Key>& known) const {
  if (node_->IsNull()) return;
  if (!is_map()) refuse("expected KEY: VALUE pairs; the keys here are " + names_of(known));
  std::vector<bool> seen(known.size());
  for (const auto& pair : *node_) {
    const YamlValue name(pair.first, file_, "", pair.first.Mark().line + 1);
    const std::string typed = name.text();
    const auto key = std::find_if(known.begin(), known.end(),
                                  [&](const Key& each) { return is_keyword(typed, each.name); });
    if (key == known.end()) name.refuse(describe_unknown(typed, known));
    if (seen[key - known.begin()]) name.refuse("the key " + quote(typed) + " is given twice");
    seen[key - known.begin()] = true;
    key->read(YamlValue(pair.second, file_, std::string(key->name), name.line_));
  }
}

std::vector<YamlValue> YamlValue::items() const {
  if (node_->IsNull()) return {};
  if (!node_->IsSequence()) return {*this};
  std::vector<YamlValue> items;
  for (const YAML::Node& item : *node_) items.push_back({item, file_, key_, item.Mark().line + 1});
  return items;
}

std::string YamlValue::text() const {
  if (node_->IsMap() || node_->IsSequence()) refuse("expected one value, not a list or a map");
  if (!node_->IsScalar() || node_->Scalar().empty()) refuse("the value is missing");
  if (node_->Scalar().find('\0') != std::string::npos) refuse("the value holds a zero byte");
  return node_->Scalar();
}

bool YamlValue::flag() const {
  bool value = false;
  if (!YAML::convert<bool>::decode(*node_, value)) refuse(quote(text()) + " is neither true nor false");
  return value;
}

std::uint32_t YamlValue::number(std::uint32_t least, std::uint32_t most) const {
  const auto value = parse_unsigned(text());
  if (!value || *value < least || *value > most) {
    refuse(fmt::format("{} is not a whole number from {} to {}", quote(text()), least, most));
  }
  return static_cast<std::uint32_t>(*value);
}

std::size_t YamlValue::bytes() const {
  const std::string written = text();
  const std::size_t digits = std::min(written.find_first_not_of("0123456789"), written.size());
  const auto count = parse_unsigned(std::string_view(written).substr(0, digits));
  const std::string_view unit = trim(std::string_view(written).substr(digits));
  unsigned shift = 0;
  for (const std::string letter : {"", "k", "m", "g"}) {
    const bool is_it =
        is_keyword(unit, letter) || is_keyword(unit, letter + "b") || is_keyword(unit, letter + "ib");
    if (is_it && count && *count != 0 && *count <= SIZE_MAX >> shift) return *count << shift;
    shift += 10;
  }
  refuse(quote(written) + " is not a size such as 512M");
}

std::string YamlValue::path() const { return beside_file(text()); }

std::string YamlValue::beside_file(const std::string& name) const {
  return (std::filesystem::path(file_).parent_path() / name).string();
}

void YamlValue::refuse(const std::string& cause) const {
  throw Refusal(fmt::format("{}:{}: {}{}{}", file_, line_, key_, key_.empty() ? "" : ": ", cause));
}

}  // namespace bobsled::detail
