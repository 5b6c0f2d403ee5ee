#include "bobsled/control/state/merge.hpp"

#include "bobsled/control/state/merge_log.hpp"
#include "bobsled/control/state/saved_file.hpp"
#include "bobsled/formats/commands/command.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

/// Whether the change is one entry, as a save prints it.
bool is_entry(const Change& change) {
  return std::visit(
      [](const auto& each) {
        if constexpr (requires { each.verb; }) return each.verb == Verb::replace;
        return false;
      },
      change);
}

class Merge {
 public:
  Merge(const std::string& path, const Snapshot& files, Loader& loader, Rib& rib)
      : files_(files), loader_(loader), rib_(rib), table_(rib), log_(path), place_{path} {}

  /// Returns whether to go on.
  bool take_line(std::string_view line, std::uint64_t number) {
    place_.number = number;
    const bool is_was = line.starts_with(was_mark);
    if (is_was) line.remove_prefix(was_mark.size());
    const auto command = parse_command(line);
    if (!command) return loader_.refuse(command.error(), place_);
    const auto* change = std::get_if<Change>(&*command);
    if (change == nullptr) {
      return Words(line).empty() || loader_.refuse({quote(line) + " is not a change"}, place_);
    }
    const bool is_loaded = line.ends_with(loaded_mark);
    if ((is_was || is_loaded) && !is_entry(*change)) {
      return loader_.refuse({"only a 'replace' can have the mark '# was:' or '# loaded'"}, place_);
    }
    if (is_was) return take_overridden(*change);
    // A withdrawn rule holds its next hop until it is reclaimed.
    if (!std::exchange(has_commands_, true)) rib_.reclaim();
    return is_loaded ? take_loaded(*change) : take_run_time(*change);
  }

  void finish() {
    follow_unnumbered_rules();
    overridden_.for_each([this](const Change& old) {
      const auto in_files = files_.find(old);
      known_ += in_files.has_value();
      if (in_files == old || is_deleted_rule(in_files)) return;
      if (const auto run_time = table_.find(old); run_time != in_files) log_.conflict(run_time, in_files);
    });
    log_.finish(files_.size() - std::min(known_, files_.size()));
  }

 private:
  /// Takes what the files gave for an identity that was then changed or deleted at run time.
  bool take_overridden(const Change& old) {
    if (has_commands_) return loader_.refuse({"a '# was:' line must come before the commands"}, place_);
    overridden_.put(old);
    const auto in_files = files_.find(old);
    if (const auto* ruled = std::get_if<RuleChange>(&old); ruled != nullptr && in_files != old) {
      overridden_rules_.insert(rule_text(ruled->rule));
    }
    return !in_files || loader_.take(withdrawal_of(old), place_);
  }

  bool take_loaded(const Change& old) {
    const auto in_files = files_.find(old);
    if (in_files == old) {
      ++known_;
      if (const auto* ruled = std::get_if<RuleChange>(&old)) settled_rules_.insert(ruled->rule.number);
    } else if (is_unnumbered(old)) {
      ++known_;
      moved_rules_.insert(rule_text(std::get<RuleChange>(old).rule));
    } else if (!in_files || is_unnumbered(*in_files)) {
      log_.left(old);
    } else {
      ++known_;
      log_.changed(old, *in_files);
    }
    return !loader_.is_cancelled();
  }

  bool take_run_time(const Change& change) {
    if (const auto* ruled = std::get_if<RuleChange>(&change)) settled_rules_.insert(ruled->rule.number);
    const auto in_files = files_.find(change);
    if (in_files && is_entry(change) && !overridden_.find(change)) {
      ++known_;
      if (in_files != change) log_.conflict(change, in_files);
    }
    return loader_.take(change, place_);
  }

  [[nodiscard]] bool is_unnumbered(const Change& entry) const {
    const auto* ruled = std::get_if<RuleChange>(&entry);
    return ruled != nullptr && loader_.unnumbered_rules().contains(rule_text(ruled->rule));
  }

  [[nodiscard]] bool is_deleted_rule(const std::optional<Change>& entry) const {
    return entry && is_unnumbered(*entry) && !table_.find(*entry);
  }

  /// A rule that a file gives without a number gets another when a line before it comes or goes. So a
  /// deletion follows such a rule by its text, and spares the rule that has come to have its old number.
  void follow_unnumbered_rules() {
    if (overridden_rules_.empty() || loader_.unnumbered_rules().empty()) return;
    files_.for_each([&](const Change& entry) {
      if (!is_unnumbered(entry)) return;
      const FilterRule& rule = std::get<RuleChange>(entry).rule;
      if (settled_rules_.contains(rule.number) || overridden_.find(entry) == entry) return;
      const std::string text = rule_text(rule);
      const bool stays_deleted = overridden_rules_.contains(text) && !moved_rules_.contains(text);
      if (stays_deleted) log_.conflict(std::nullopt, entry);
      loader_.take(stays_deleted ? withdrawal_of(entry) : entry, place_);
    });
  }

  const Snapshot& files_;
  Loader& loader_;
  Rib& rib_;
  LiveTable table_;
  MergeLog log_;
  FilePosition place_;
  bool has_commands_ = false;
  /// What the files gave for the identities that were changed or deleted at run time.
  Snapshot overridden_;
  /// The text of the rules among those that the files no longer give under the same number.
  std::unordered_set<std::string> overridden_rules_;
  /// The numbers whose rule was set at run time, or is in the files as it was before.
  std::unordered_set<std::uint32_t> settled_rules_;
  /// The text of the unnumbered rules that were in force, and now have another number.
  std::unordered_set<std::string> moved_rules_;
  /// How many of the files' entries the state knows of. The others are new.
  std::size_t known_ = 0;
};

}  // namespace

Result<> merge_state(LineReader& state, const Snapshot& files, Loader& loader, Rib& rib) {
  const std::string path = state.name();
  Merge merge(path, files, loader, rib);
  while (const auto line = state.next()) {
    if (!merge.take_line(trim(*line), state.number())) break;
  }
  return state.status().and_then([&] { return loader.finish(path); }).and_then([&] {
    merge.finish();
    return loader.finish(path);
  });
}

}  // namespace bobsled
