#include "bobsled/control/linux/offloads.hpp"

#include <algorithm>

namespace bobsled::kernel {

std::vector<Link> links_under(const Link& top, const std::vector<Link>& all) {
  std::vector<Link> found{top};
  for (std::size_t next = 0; next < found.size(); ++next) {
    for (const Link& link : all) {
      const bool is_under = link.master == found[next].index || link.index == found[next].parent;
      if (is_under && std::ranges::count(found, link.index, &Link::index) == 0) found.push_back(link);
    }
  }
  found.erase(found.begin());
  return found;
}

void warn_of_unfinished_checksums(const Link& link, const Warn& warn) {
  if (link.kind != "veth") return;
  warn(link.name + " is a veth: TCP and UDP cross it only after `ethtool -K PEER tx off` at its other end");
}

}  // namespace bobsled::kernel
