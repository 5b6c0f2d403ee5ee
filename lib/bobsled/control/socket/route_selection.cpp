#include "bobsled/control/socket/route_selection.hpp"

#include "bobsled/formats/commands/print.hpp"

namespace bobsled {

std::string_view type_name(const RibRoute& entry) {
  if (entry.origin == Origin::local) return entry.is_broadcast ? "broadcast" : "local";
  return to_string(entry.route.action.type);
}

Result<RouteSelection> RouteSelection::of(const Rib& rib, RouteShow show) {
  const auto port = show.dev.empty() ? Result<PortId>(no_port) : rib.find_port(show.dev);
  if (!port) return fail(port.error());
  return RouteSelection(rib, std::move(show), *port);
}

RouteSelection::RouteSelection(const Rib& rib, RouteShow show, PortId port)
    : rib_(&rib), show_(std::move(show)), port_(port) {
  if (show_.family != Family::ipv6) add_stretches<Ipv4>();
  if (show_.family != Family::ipv4) add_stretches<Ipv6>();
}

void RouteSelection::add_stretch(const IpRange& first, const IpRange& last) {
  stretches_.push_back({.destination = first,
                        .skips_bgp = show_.origin.value_or(Origin::bgp) != Origin::bgp ||
                                     show_.table == RouteShow::Table::local,
                        .takes_own = show_.table != RouteShow::Table::main,
                        .last = last});
}

template <Key K>
void RouteSelection::add_stretches() {
  const IpRange everything = IpRange::of(Range<K>{0, max_key<K>});
  if (show_.destination || show_.is_default) {
    add_stretch(show_.destination.value_or(everything), show_.destination.value_or(everything));
  } else if (show_.match) {
    add_stretches_around(show_.match->as<K>());
  } else {
    const IpRange root = show_.root.value_or(everything);
    add_stretch(root, {root.family, {root.bits.last, root.bits.last}});
  }
}

/// A range that is no prefix can begin anywhere, but no further back than the widest such range is long.
template <Key K>
void RouteSelection::add_stretches_around(Range<K> inner) {
  const auto reach = static_cast<K>(rib_->widest_range(family_of<K>));
  const Range<K> nearby{static_cast<K>(inner.first - std::min(inner.first, reach)), max_key<K>};
  for (unsigned length = 0; length <= common_length(inner.first, inner.last); ++length) {
    const Range<K> prefix = Prefix<K>::around(inner.first, length).range();
    if (prefix.first < nearby.first) add_stretch(IpRange::of(prefix), IpRange::of(prefix));
  }
  add_stretch(IpRange::of(nearby), IpRange::of(inner));
}

bool RouteSelection::selects(const RibRoute& entry) const {
  const Route& route = entry.route;
  const Range<Ipv6>& destination = route.destination.bits;
  const auto is_all = [&]<Key K>(K) { return destination.span() == max_key<K>; };
  const auto is_via = [&](const NextHop& hop) { return hop.via && show_.via->contains(*hop.via); };
  const Origin origin = entry.origin == Origin::standby ? Origin::connected : entry.origin;
  return (!show_.is_default || with_family(route.destination.family, is_all)) &&
         (!show_.match || destination.contains(show_.match->bits)) &&
         (!show_.root || show_.root->bits.contains(destination)) &&
         (show_.table != RouteShow::Table::local || origin == Origin::local) &&
         (!show_.origin || origin == *show_.origin) &&
         (!show_.metric || route.metric.value_or(0) == *show_.metric) &&
         (show_.type.empty() || type_name(entry) == show_.type) &&
         (!show_.via || std::ranges::any_of(route.action.hops, is_via)) &&
         (port_ == no_port || rib_->goes_through(entry, port_));
}

bool RouteSelection::advance(std::size_t limit, const std::function<void(const RibRoute&)>& visit) {
  for (std::size_t looked = 0; next_ < stretches_.size() && looked < limit;) {
    rib_->walk(stretches_[next_], limit - looked, [&](const RibRoute& entry) {
      ++looked;
      if (selects(entry)) visit(entry);
    });
    next_ += stretches_[next_].done;
  }
  return next_ < stretches_.size();
}

}  // namespace bobsled
