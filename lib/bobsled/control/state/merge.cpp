#include "bobsled/control/state/merge.hpp"

#include "bobsled/control/state/merge_log.hpp"
#include "bobsled/control/state/rule_merge.hpp"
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
  Merge(const std::string& path, Baseline& files, Loader& loader, Rib& rib)
      : files_(files.entries),
        loader_(loader),
        rib_(rib),
        table_(rib),
        log_(path),
        place_{path},
        path_(path),
        rules_(path, rules_of(files), files, log_) {}

  Result<> begin() {
    // A rule that turns out to be overridden must not hold a next hop that the state's routes need.
    for (const FileRule& now : rules_.files()) {
      if (!now.rule.via) continue;
      if (auto done = apply_from_files(RuleChange{Verb::del, now.rule}, rib_, path_); !done) return done;
    }
    return {};
  }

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
    if (is_was && has_commands_) {
      return loader_.refuse({"a '# was:' line must come before the commands"}, place_);
    }
    // What was withdrawn holds its next hops until it is reclaimed.
    if (!is_was && !std::exchange(has_commands_, true)) rib_.reclaim();
    const auto* ruled = std::get_if<RuleChange>(change);
    if (ruled == nullptr && !std::holds_alternative<RuleSetChange>(*change)) {
      return is_was ? take_overridden(*change) : is_loaded ? take_loaded(*change) : take_run_time(*change);
    }
    if (ruled == nullptr || ruled->verb == Verb::del || ruled->rule.number == 0) {
      return loader_.refuse({"a state gives its rules only as 'rule replace NUMBER ...'"}, place_);
    }
    if (is_was || is_loaded) {
      rules_.take_former({ruled->rule, is_was, line.ends_with(unnumbered_mark)});
    } else {
      rules_.take_run_time(ruled->rule);
      rule_lines_[ruled->rule.number] = number;
    }
    return !loader_.is_cancelled();
  }

  Result<> finish() {
    overridden_.for_each([this](const Change& old) {
      const auto in_files = files_.find(old);
      known_ += in_files.has_value();
      if (in_files == old) return;
      if (const auto run_time = table_.find(old); run_time != in_files) log_.conflict(run_time, in_files);
    });
    const std::size_t unknown = files_.size() - std::min(known_, files_.size());
    return rules_.finish().and_then([&](std::size_t known_rules) {
      return apply_rules().map([&] { log_.finish(unknown - std::min(known_rules, unknown)); });
    });
  }

 private:
  /// Withdrawals come first, so that the rules meet no limit that the result keeps.
  Result<> apply_rules() {
    auto missing = rules_.of_files();
    for (const FileRule& now : rules_.files()) {
      const auto kept = missing.find(now.rule.number);
      if (kept != missing.end() && kept->second == now.rule && !now.rule.via) {
        missing.erase(kept);
      } else if (auto done = apply_from_files(RuleChange{Verb::del, now.rule}, rib_, path_); !done) {
        return done;
      }
    }
    rib_.reclaim();
    for (const auto& [number, rule] : missing) {
      if (auto done = apply_from_files(RuleChange{Verb::replace, rule}, rib_, path_); !done) return done;
    }
    for (const auto& [number, rule] : rules_.of_run_time()) {
      if (!loader_.take(RuleChange{Verb::replace, rule}, {path_, rule_lines_[number]})) break;
    }
    return loader_.finish(path_);
  }

  /// Takes what the files gave for an identity that was then changed or deleted at run time.
  bool take_overridden(const Change& old) {
    overridden_.put(old);
    return !files_.find(old) || loader_.take(withdrawal_of(old), place_);
  }

  bool take_loaded(const Change& old) {
    const auto in_files = files_.find(old);
    known_ += in_files.has_value();
    if (!in_files) {
      log_.left(old);
    } else if (in_files != old) {
      log_.changed(old, *in_files);
    }
    return !loader_.is_cancelled();
  }

  bool take_run_time(const Change& change) {
    const auto in_files = files_.find(change);
    if (in_files && is_entry(change) && !overridden_.find(change)) {
      ++known_;
      if (in_files != change) log_.conflict(change, in_files);
    }
    return loader_.take(change, place_);
  }

  const Snapshot& files_;
  Loader& loader_;
  Rib& rib_;
  LiveTable table_;
  MergeLog log_;
  FilePosition place_;
  const std::string& path_;
  RuleMerge rules_;
  /// The state's line for each rule that was set at run time.
  std::map<std::uint32_t, std::uint64_t> rule_lines_;
  bool has_commands_ = false;
  /// What the files gave for the identities that were changed or deleted at run time.
  Snapshot overridden_;
  /// How many of the files' routes and neighbours the state knows of. The others are new.
  std::size_t known_ = 0;
};

}  // namespace

Result<> merge_state(LineReader& state, Baseline& files, Loader& loader, Rib& rib) {
  const std::string path = state.name();
  Merge merge(path, files, loader, rib);
  if (auto begun = merge.begin(); !begun) return begun;
  while (const auto line = state.next()) {
    if (!merge.take_line(trim(*line), state.number())) break;
  }
  return state.status().and_then([&] { return loader.finish(path); }).and_then([&] {
    return merge.finish();
  });
}

}  // namespace bobsled
