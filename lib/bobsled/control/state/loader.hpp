// Applies the entries of the start-up files and of the state file to the RIB, and logs those that it refuses.
#pragma once

#include <unordered_set>

#include "bobsled/control/config/address_warnings.hpp"
#include "bobsled/control/config/config.hpp"
#include "bobsled/control/socket/off_link.hpp"
#include "bobsled/formats/entries/message_cap.hpp"
#include "bobsled/formats/reader.hpp"

namespace bobsled {

class Loader final : public ChangeSink {
 public:
  Loader(Rib& rib, const Config& config, const std::function<bool()>& is_cancelled)
      : rib_(rib), is_cancelled_(is_cancelled), gateways_(config.dataplane.ports) {}

  /// Reads and applies a whole file. It fails if any entry was refused.
  Result<> load(const std::string& path, InputOptions options);

  /// A caller that reads a file itself gives its entries to `take` and `refuse`, and then calls `finish`.
  bool take(const Change& change, const FilePosition& place) override;
  bool refuse(const Error& error, const FilePosition& place) override;
  [[nodiscard]] Result<> finish(const std::string& path) const;

  [[nodiscard]] bool is_cancelled() const { return is_cancelled_(); }
  [[nodiscard]] bool has_refused() const { return refused_ != 0; }

  /// The `rule_text` of each rule that has come without a number.
  [[nodiscard]] const std::unordered_set<std::string>& unnumbered_rules() const { return unnumbered_rules_; }

 private:
  static constexpr unsigned most_refusals = 20;

  void note(std::string_view text, const FilePosition& place) override;

  Rib& rib_;
  const std::function<bool()>& is_cancelled_;
  RouteReader reader_{*this};
  RuleDraft draft_;
  OffLinkWarnings warnings_;
  GatewayWarnings gateways_;
  MessageCap notes_;
  std::unordered_set<std::string> unnumbered_rules_;
  unsigned refused_ = 0;
};

/// Returns what a rule matches and does, without its number.
std::string rule_text(FilterRule rule);

}  // namespace bobsled
