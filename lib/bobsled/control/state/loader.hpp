// Applies the entries of the start-up files and of the state file to the RIB, and logs those that it refuses.
#pragma once

#include <unordered_map>

#include "bobsled/control/config/address_warnings.hpp"
#include "bobsled/control/config/config.hpp"
#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/socket/off_link.hpp"
#include "bobsled/formats/entries/message_cap.hpp"
#include "bobsled/formats/reader.hpp"

namespace bobsled {

class Loader final : public ChangeSink {
 public:
  Loader(Rib& rib, const Config& config, const std::function<bool()>& is_cancelled, Say say = log_line)
      : rib_(rib), is_cancelled_(is_cancelled), say_(std::move(say)), gateways_(config.dataplane.ports) {}

  /// Reads and applies a whole file. It fails if any entry was refused. `applied` is told of each change.
  Result<> load(const std::string& path, InputOptions options,
                std::function<void(const Change&)> applied = {});

  /// A caller that reads a file itself gives its entries to `take` and `refuse`, and then calls `finish`.
  bool take(const Change& change, const FilePosition& place) override;
  bool refuse(const Error& error, const FilePosition& place) override;
  [[nodiscard]] Result<> finish(const std::string& path) const;

  [[nodiscard]] bool is_cancelled() const { return is_cancelled_(); }
  [[nodiscard]] bool has_refused() const { return refused_ != 0; }
  /// Whether an entry has named its port by its place, or left it to be found by its subnet.
  [[nodiscard]] bool has_relied_on_ports() const { return has_relied_on_ports_; }

  /// Whether a rule of the RIB came with its number, and did not get it from the RIB.
  [[nodiscard]] bool came_numbered(const FilterRule& rule) const;

 private:
  static constexpr unsigned most_refusals = 20;

  void note(std::string_view text, const FilePosition& place) override;

  Rib& rib_;
  const std::function<bool()>& is_cancelled_;
  Say say_;
  RouteReader reader_{*this};
  std::function<void(const Change&)> on_applied_;
  RuleDraft draft_;
  OffLinkWarnings warnings_;
  GatewayWarnings gateways_;
  MessageCap notes_;
  std::unordered_map<std::uint32_t, FilterRule> numbered_rules_;
  unsigned refused_ = 0;
  bool has_relied_on_ports_ = false;
};

/// Applies or withdraws an entry of the start-up files while a state is opened. Its line is no longer known,
/// so an error names the entry.
Result<> apply_from_files(const Change& change, Rib& rib, const std::string& state_path);

/// Returns what a rule matches and does, without its number.
std::string rule_text(FilterRule rule);

}  // namespace bobsled
