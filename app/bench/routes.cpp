#include "bench/routes.hpp"

#include <algorithm>
#include <fstream>

#include "bench/synthetic.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::bench {

Result<RouteLists> read_updates(std::span<const std::string> files) {
  RouteLists updates;
  Random random(files.size());
  for (const std::string& file : files) {
    std::ifstream in(file);
    if (!in) return fail("cannot read " + quote(file));
    for (std::string line; std::getline(in, line);) {
      const bool withdraws = line.starts_with("W ");
      if (withdraws || line.starts_with("A ")) line.erase(0, 2);
      const auto filter = parse_range(line.substr(0, line.find_first_of(" \t")));
      if (!filter) return fail(filter.error().at(file));
      with_family(filter->family, [&]<Key K>(K) {
        for_each_prefix(filter->as<K>(), [&](Prefix<K> prefix) {
          updates.of<K>().push_back({prefix, withdraws ? NextHop{0} : random_hop(random)});
        });
      });
    }
  }
  return updates;
}

Result<RouteLists> read_table(std::span<const std::string> files) {
  if (files.empty()) return RouteLists{{synthetic_table<Ipv4>(), synthetic_table<Ipv6>()}};
  const auto updates = read_updates(files);
  if (!updates) return updates;
  RouteLists table{{replay({}, updates->of<Ipv4>()), replay({}, updates->of<Ipv6>())}};
  if (table.of<Ipv4>().empty() && table.of<Ipv6>().empty()) return fail("the files hold no routes");
  return table;
}

template <Key K>
Routes<K> replay(Routes<K> table, const Routes<K>& updates) {
  table.insert(table.end(), updates.begin(), updates.end());
  // Reversed, so that the last word on each prefix comes first and survives.
  std::ranges::reverse(table);
  std::ranges::stable_sort(table,
                           [](const auto& a, const auto& b) { return a.prefix.range() < b.prefix.range(); });
  table.erase(std::ranges::unique(table, {}, &Route<K>::prefix).begin(), table.end());
  std::erase_if(table, [](const Route<K>& route) { return route.hop == 0; });
  return table;
}

template Routes<Ipv4> replay(Routes<Ipv4>, const Routes<Ipv4>&);
template Routes<Ipv6> replay(Routes<Ipv6>, const Routes<Ipv6>&);

}  // namespace bobsled::bench
