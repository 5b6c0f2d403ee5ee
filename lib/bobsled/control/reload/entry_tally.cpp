#include "bobsled/control/reload/entry_tally.hpp"

#include <fmt/core.h>

namespace bobsled {

void EntryTally::take(const std::optional<Change>& before, const std::optional<Change>& after) {
  using enum Difference::Kind;
  const Change& entry = after ? *after : before.value();
  const std::size_t sort = std::holds_alternative<RuleChange>(entry)        ? 0
                           : std::holds_alternative<NeighbourChange>(entry) ? 1
                                                                            : 2;
  Listed& listed = listed_[sort][static_cast<std::size_t>(!before ? added : !after ? removed : changed)];
  if (++listed.count <= MergeLog::most_lines)
    listed.first.push_back((before && after ? name_entry(*before) + " -> " : "") + name_entry(entry));
}

void EntryTally::add_to(std::vector<Difference>& differences) const {
  constexpr std::string_view sorts[] = {"rules", "neighbours", "routes"};
  for (std::size_t sort = 0; sort < listed_.size(); ++sort) {
    for (std::size_t index = 0; index < listed_[sort].size(); ++index) {
      const auto& [count, first] = listed_[sort][index];
      const auto kind = static_cast<Difference::Kind>(index);
      for (const std::string& entry : first) differences.push_back({"load", "", kind, entry});
      if (count > first.size())
        differences.push_back({"load", "", kind, fmt::format("{} {} in all", count, sorts[sort])});
    }
  }
}

}  // namespace bobsled
