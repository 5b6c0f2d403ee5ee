#include "bobsled/rib/nexthops/neighbour_change.hpp"

#include <fmt/core.h>

#include "bobsled/net/text.hpp"

namespace bobsled::detail {

Result<Applied> apply_neighbour_change(const NeighbourChange& change, Origin origin, bool lenient,
                                       const Ports& ports, Neighbours& neighbours, Hops& hops,
                                       const Notifier& notifier) {
  const Neighbour& neighbour = change.neighbour;
  const auto port = neighbour.dev.empty() ? ports.on_link(neighbour.address) : ports.find(neighbour.dev);
  if (!port) return fail(port.error());
  if (*port == no_port) {
    return fail(to_string(neighbour.address) + " is on no port's subnet; name its port with 'dev'");
  }
  const OnLinkHost host{neighbour.address, *port};
  const auto* known = neighbours.find(host);
  const auto old = known != nullptr ? known->from(origin) : std::nullopt;
  if (old && change.verb == Verb::add && !lenient) {
    return fail(fmt::format("the neighbour {} on {} already exists; 'neigh replace' changes it",
                            to_string(host.address), ports[*port].name));
  }
  const auto mac = change.verb == Verb::del ? std::nullopt : std::optional(neighbour.mac);
  if (mac != old) {
    const Hops::Update update =
        hops.prepare(host, known != nullptr ? known->in_force_with(origin, mac) : mac);
    if (auto set = neighbours.set(host, origin, mac); !set) return fail(set.error());
    hops.commit(update);
    const Verb verb = !mac ? Verb::del : old ? Verb::replace : Verb::add;
    notifier.tell([&](const ChangeObserver& observer) {
      observer(NeighbourChange{verb, {host.address, mac ? *mac : *old, ports[*port].name}});
    });
  }
  if (!mac) return Applied{old ? Outcome::withdrawn : Outcome::absent};
  return Applied{old ? Outcome::replaced : Outcome::added};
}

}  // namespace bobsled::detail
