#include "bobsled/control/state/loader.hpp"

#include <fmt/core.h>

#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/commands/rule_print.hpp"
#include "bobsled/net/number.hpp"

namespace bobsled {

Result<> Loader::load(const std::string& path, InputOptions options,
                      std::function<void(const Change&)> applied) {
  options.keep_ranges = {rib_.fib().table<Ipv4>().engine().filters != Filters::prefixes,
                         rib_.fib().table<Ipv6>().engine().filters != Filters::prefixes};
  on_applied_ = std::move(applied);
  const auto skipped = reader_.read(path, options);
  on_applied_ = nullptr;
  if (const std::string hidden = notes_.finish("notes"); !hidden.empty()) say_(path + ": " + hidden);
  if (!skipped) return fail(skipped.error());
  return finish(path).map([&] {
    if (!skipped->empty()) say_(path + ": " + to_string(*skipped));
  });
}

bool Loader::take(const Change& change, const FilePosition& place) {
  const auto applied = rib_.apply(change, Origin::fed, 0, &draft_);
  if (!applied) return refuse(applied.error(), place);
  for (const std::string& text : gateways_.about(change)) say_(to_string(place) + ": warning: " + text);
  if (const auto warning = warnings_.about(*applied)) say_(to_string(place) + ": warning: " + *warning);
  if (const auto* ruled = std::get_if<RuleChange>(&change); ruled != nullptr && ruled->rule.number != 0) {
    numbered_rules_.insert_or_assign(ruled->rule.number, ruled->rule);
  }
  for_each_port_name(
      change, [this](const std::string& name) { has_relied_on_ports_ |= parse_unsigned(name).has_value(); });
  if (const auto* host = std::get_if<NeighbourChange>(&change))
    has_relied_on_ports_ |= host->neighbour.dev.empty();
  if (on_applied_) on_applied_(change);
  return !is_cancelled_();
}

bool Loader::refuse(const Error& error, const FilePosition& place) {
  say_(error.at(to_string(place)).message);
  return ++refused_ < most_refusals;
}

void Loader::note(std::string_view text, const FilePosition& place) {
  if (notes_.admits(text)) say_(to_string(place) + ": " + std::string(text));
}

Result<> Loader::finish(const std::string& path) const {
  if (is_cancelled_()) return fail("stopped while loading " + path);
  if (refused_ != 0) {
    return fail(fmt::format("{}: {}{} refused", path, refused_ == most_refusals ? "at least " : "",
                            refused_ == 1 ? "1 entry was" : fmt::format("{} entries were", refused_)));
  }
  if (draft_.is_open) return fail(path + ": 'rule begin' has no 'rule commit'");
  return {};
}

bool Loader::came_numbered(const FilterRule& rule) const {
  const auto found = numbered_rules_.find(rule.number);
  return found != numbered_rules_.end() && found->second == rule;
}

Result<> apply_from_files(const Change& change, Rib& rib, const std::string& state_path) {
  return rib.apply(change).map([](const Applied&) {}).map_error([&](const Error& error) {
    std::string command;
    print(command, change);
    return error.at(state_path + ": '" + command + "' of the start-up files");
  });
}

std::string rule_text(FilterRule rule) {
  rule.number = 0;
  std::string text;
  print(text, rule);
  return text;
}

}  // namespace bobsled
