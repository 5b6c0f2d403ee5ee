#include "bobsled/control/reload/report.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "bobsled/control/loop/log.hpp"

namespace bobsled {
namespace {

std::string_view name_of(Difference::Kind kind) {
  constexpr std::string_view names[] = {"added", "removed", "changed"};
  return names[static_cast<std::size_t>(kind)];
}

}  // namespace

std::string Difference::text() const {
  return fmt::format("{}{}{}: {}{}{}", subject, name.empty() ? "" : " ", name, name_of(kind),
                     detail.empty() ? "" : ": ", detail);
}

void ReloadReport::remark(const std::string& line) {
  constexpr std::string_view label = ": warning: ";
  std::string& kept = remarks.emplace_back(line);
  if (const std::size_t at = kept.find(label); at != std::string::npos) kept.replace(at, label.size(), ": ");
}

std::string ReloadReport::reply(bool has_failed, bool json) const {
  std::string out;
  for (const std::string& line : remarks) out += "warning " + detail::printable(line) + '\n';
  if (has_failed) return out;
  if (!json) {
    for (const Difference& difference : differences) out += detail::printable(difference.text()) + '\n';
    return differences.empty() ? out + "no changes\n" : out;
  }
  nlohmann::ordered_json document{{"applied", !is_dry_run}, {"changes", nlohmann::json::array()}};
  for (const auto& [subject, name, kind, detail] : differences)
    document["changes"].push_back(
        {{"subject", subject}, {"name", name}, {"change", name_of(kind)}, {"detail", detail}});
  return out + document.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + '\n';
}

void ReloadReport::log(const Result<>& outcome) const {
  if (is_dry_run) return;
  for (const std::string& line : remarks) log_line("reload: warning: " + line);
  if (!outcome) return log_line("reload: " + outcome.error().message);
  for (const Difference& difference : differences) log_line("reload: " + difference.text());
  if (differences.empty()) log_line("reload: no changes");
}

}  // namespace bobsled
