#include "bobsled/control/state/packed_table.hpp"

#include <bit>

namespace bobsled {
namespace {

constexpr std::uint8_t packs_ipv6 = 1;
constexpr std::uint8_t packs_metric = 2;
constexpr std::uint8_t packs_rank = 4;

/// Writes seven bits in each byte, the lowest first, with the top bit set if more follow.
void pack_number(std::vector<std::uint8_t>& out, Ipv6 number) {
  for (; number >= 0x80; number >>= 7) out.push_back(static_cast<std::uint8_t>(number) | 0x80);
  out.push_back(static_cast<std::uint8_t>(number));
}

Ipv6 unpack_number(const std::uint8_t*& in) {
  Ipv6 number = 0;
  for (unsigned shift = 0;; shift += 7) {
    number |= Ipv6{*in & 0x7fU} << shift;
    if (*in++ < 0x80) return number;
  }
}

/// The addresses and sizes of prefixes end in many zero bits, so those are only counted.
void pack_round_number(std::vector<std::uint8_t>& out, Ipv6 number) {
  const int zeros = number == 0 ? 0 : std::countr_zero(number);
  out.push_back(zeros);
  pack_number(out, number >> zeros);
}

Ipv6 unpack_round_number(const std::uint8_t*& in) {
  const unsigned zeros = *in++;
  return unpack_number(in) << zeros;
}

}  // namespace

// The arithmetic wraps, as it does where the families meet and for the size of ::/0.
PackedTable::PackedTable(const FedTable& table) {
  std::unordered_map<Action, std::size_t, ActionHash> indexes;
  Ipv6 previous = 0;
  table.for_each([&](const Change& entry) {
    for_each_port_name(entry, [this](const std::string& name) { port_names_.insert(name); });
    if (const auto* host = std::get_if<NeighbourChange>(&entry)) neighbours_.push_back(host->neighbour);
    const auto* routed = std::get_if<RouteChange>(&entry);
    if (routed == nullptr) return;
    const Route& route = routed->route;
    const auto [index, is_new] = indexes.try_emplace(route.action, actions_.size());
    if (is_new) actions_.push_back(route.action);
    const Range<Ipv6>& bits = route.destination.bits;
    routes_.push_back((route.destination.family == Family::ipv6 ? packs_ipv6 : 0) |
                      (route.metric ? packs_metric : 0) | (route.rank ? packs_rank : 0));
    pack_round_number(routes_, bits.first - std::exchange(previous, bits.first));
    pack_round_number(routes_, bits.span() + 1);
    pack_number(routes_, index->second);
    for (const auto& value : {route.metric, route.rank}) {
      if (value) pack_number(routes_, *value);
    }
  });
  routes_.shrink_to_fit();
}

void PackedTable::for_each(const FedTable::Visit& visit) const {
  for (const Neighbour& neighbour : neighbours_) visit(NeighbourChange{Verb::replace, neighbour});
  Ipv6 first = 0;
  for (const std::uint8_t* in = routes_.data(); in != routes_.data() + routes_.size();) {
    const std::uint8_t flags = *in++;
    first += unpack_round_number(in);
    Route route{{(flags & packs_ipv6) != 0 ? Family::ipv6 : Family::ipv4,
                 {first, first + unpack_round_number(in) - 1}}};
    route.action = actions_[static_cast<std::size_t>(unpack_number(in))];
    if ((flags & packs_metric) != 0) route.metric = static_cast<std::uint32_t>(unpack_number(in));
    if ((flags & packs_rank) != 0) route.rank = static_cast<std::uint32_t>(unpack_number(in));
    visit(RouteChange{Verb::replace, std::move(route)});
  }
}

}  // namespace bobsled
