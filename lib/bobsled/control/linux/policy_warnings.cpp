#include "bobsled/control/linux/policy_warnings.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "bobsled/net/text.hpp"

namespace bobsled::kernel {

void PolicyWarnings::take(const PolicyRule& rule, bool gone, Pass pass) {
  if (gone) {
    rules_.erase(rule);
  } else if (rule.diverts) {
    rules_.insert_or_assign(rule, pass);
  }
}

void PolicyWarnings::sweep(Pass pass) {
  std::erase_if(rules_, [&](const auto& rule) { return rule.second < pass; });
}

void PolicyWarnings::check(const std::vector<Watched>& interfaces) {
  std::set<std::string> due;
  for (const auto& [rule, seen] : rules_) {
    if (!rule.ingress.empty() && std::ranges::count(interfaces, rule.ingress, &Watched::name) == 0) continue;
    due.insert("the " + std::string(rule.family == Family::ipv4 ? "IPv4" : "IPv6") + " ip rule of priority " +
               std::to_string(rule.priority) +
               " is not followed: bobsled forwards by the kernel's local and main tables only");
  }
  for (const auto& [name, master, is_beside_guests] : interfaces) {
    if (is_beside_guests) {
      due.insert(
          "the macvlan " + name +
          " shares its port with MACs that are not the router's; if those are macvlans of other namespaces, "
          "their traffic with it never reaches the wire, so bobsled can neither route nor filter it");
    }
    if (master == nullptr) continue;
    due.insert(fmt::format(
        "{} is a member of the {} {}, which is not followed: bobsled routes its packets by the one "
        "table that all ports share",
        name, master->kind == "vrf" ? "VRF" : master->kind, master->name));
  }
  for (const std::string& warning : due) {
    if (!given_.contains(warning)) warn_(warning);
  }
  given_.swap(due);
}

}  // namespace bobsled::kernel
