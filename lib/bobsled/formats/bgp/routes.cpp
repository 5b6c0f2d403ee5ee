#include "bobsled/formats/bgp/routes.hpp"

#include <algorithm>

#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::string_view not_best = "path that is not the best";

/// Daemons dump their own routes with a next hop of zeros, and bgpdump prints a missing one as all ones.
bool is_gateway(const IpAddress& address) {
  return address.bits != 0 && address != IpAddress::of(max_key<Ipv4>);
}

}  // namespace

std::optional<BgpRoutes::Peer> BgpRoutes::wanted_peer(const IpAddress& address) {
  saw_peers_ = true;
  const Peer peer = paths_.peer(address);
  if (entries_.options.peer.value_or(address) != address) return std::nullopt;
  return peer;
}

bool BgpRoutes::store(Peer peer, const Nlri& nlri, PathAttributes attributes) {
  if (attributes.next_hop && !is_gateway(*attributes.next_hop)) attributes.next_hop.reset();
  const auto is_best = paths_.announce(peer, nlri, attributes);
  if (!is_best) entries_.refuse(is_best.error());
  return is_best.value_or(false);
}

void BgpRoutes::announce(Peer peer, const Nlri& nlri, const PathAttributes& attributes) {
  store(peer, nlri, attributes) ? install_best(nlri.prefix) : entries_.skip_unwanted(not_best);
}

void BgpRoutes::withdraw(Peer peer, const Nlri& nlri) {
  paths_.withdraw(peer, nlri) ? install_best(nlri.prefix) : entries_.skip_unwanted(not_best);
}

void BgpRoutes::change_state(Peer peer, std::uint64_t from, std::uint64_t to) {
  constexpr std::uint64_t established = 6;
  if (from != established || to == established) return entries_.skip("state change that ends no session");
  for (const IpRange& prefix : paths_.drop(peer)) install_best(prefix);
}

void BgpRoutes::install_best(const IpRange& prefix) {
  const PathAttributes* best = paths_.best(prefix);
  RouteChange change{best != nullptr ? Verb::replace : Verb::del, {prefix}};
  if (best != nullptr && best->next_hop) change.route.action.hops.push_back({best->next_hop});
  entries_.take(std::move(change));
}

Result<> BgpRoutes::finish() const {
  constexpr std::size_t most_named = 20;
  const auto& wanted = entries_.options.peer;
  if (!wanted || !saw_peers_ || !entries_.is_open()) return {};
  const std::vector<IpAddress> peers = paths_.peers();
  if (std::ranges::binary_search(peers, *wanted)) return {};
  std::string message = "there is no peer " + to_string(*wanted) + "; the peers are";
  for (std::size_t i = 0; i < std::min(peers.size(), most_named); ++i) message += ' ' + to_string(peers[i]);
  if (peers.size() > most_named) message += " and " + std::to_string(peers.size() - most_named) + " more";
  return fail(message);
}

}  // namespace bobsled::detail
