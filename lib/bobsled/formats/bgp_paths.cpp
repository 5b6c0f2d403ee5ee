// A collector's dump has tens of millions of paths but few distinct attributes, so a path is two numbers.
#include "bobsled/formats/bgp_paths.hpp"

#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>

#include <algorithm>
#include <deque>
#include <map>

#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

using Slot = std::uint32_t;

/// A prefix in 18 bytes, where an `IpRange` takes 48.
struct PrefixKey {
  std::array<std::uint8_t, 16> address{};
  std::uint8_t length = 0;
  Family family = Family::ipv4;

  explicit PrefixKey(const IpRange& prefix) : family(prefix.family) {
    store_network(address.data(), prefix.bits.first);
    length = common_length(prefix.bits.first, prefix.bits.last);
  }
  [[nodiscard]] IpRange range() const {
    return {family, Prefix<Ipv6>{load_network<Ipv6>(address.data()), length}.range()};
  }

  friend bool operator==(const PrefixKey&, const PrefixKey&) = default;
  template <class H>
  friend H AbslHashValue(H state, const PrefixKey& key) {
    return H::combine_contiguous(std::move(state), reinterpret_cast<const unsigned char*>(&key), sizeof key);
  }
};

struct Offer {
  PathAttributes attributes;
  BgpPaths::Peer peer;

  friend bool operator==(const Offer&, const Offer&) = default;
  template <class H>
  friend H AbslHashValue(H state, const Offer& offer) {
    const PathAttributes& path = offer.attributes;
    const Ipv6 hop = path.next_hop.value_or(IpAddress{}).bits;
    return H::combine(std::move(state), offer.peer, path.preference, path.as_path_length, path.origin,
                      static_cast<std::uint64_t>(hop >> 64), static_cast<std::uint64_t>(hop));
  }
};

struct Path {
  std::uint32_t offer;
  std::uint32_t id;
};

struct Destination {
  PrefixKey prefix;
  absl::InlinedVector<Path, 2> paths;  ///< The best is first.
};

struct Session {
  IpAddress address;
  /// Where the peer has paths, and some places where it had. A session that ends costs only its own paths.
  std::vector<Slot> slots;
  std::size_t paths = 0;
};

}  // namespace

struct BgpPaths::Store {
  std::map<IpAddress, Peer> peers;
  std::vector<Session> sessions;
  absl::flat_hash_map<Offer, std::uint32_t> offer_numbers;
  std::vector<Offer> offers;
  absl::flat_hash_map<PrefixKey, Slot> slots;
  std::deque<Destination> destinations;
  std::vector<Slot> free_slots;

  [[nodiscard]] Peer peer_of(Path path) const { return offers[path.offer].peer; }

  [[nodiscard]] bool beats(Path a, Path b) const {
    const auto order = [&](Path path) {
      const auto& [attributes, peer] = offers[path.offer];
      return std::tuple(!attributes.next_hop, ~attributes.preference, attributes.as_path_length,
                        attributes.origin, sessions[peer].address, path.id);
    };
    return order(a) < order(b);
  }

  void choose_best(Destination& destination) const {
    auto& paths = destination.paths;
    std::swap(paths.front(), *std::ranges::min_element(paths, std::bind_front(&Store::beats, this)));
  }

  Slot slot_for(const PrefixKey& prefix) {
    const auto [entry, added] = slots.try_emplace(prefix, static_cast<Slot>(destinations.size()));
    if (!added) return entry->second;
    if (free_slots.empty()) {
      destinations.push_back({prefix});
    } else {
      entry->second = free_slots.back();
      free_slots.pop_back();
      destinations[entry->second].prefix = prefix;
    }
    return entry->second;
  }

  void note_path(Peer peer, Slot slot) {
    Session& session = sessions[peer];
    session.slots.push_back(slot);
    if (session.slots.size() <= 2 * ++session.paths + 64) return;
    std::ranges::sort(session.slots);
    session.slots.erase(std::unique(session.slots.begin(), session.slots.end()), session.slots.end());
    std::erase_if(session.slots, [&](Slot old) {
      return std::ranges::none_of(destinations[old].paths, [&](Path path) { return peer_of(path) == peer; });
    });
  }

  /// Removes the peer's path with that identifier, or all of its paths. Says whether the best went.
  bool remove(Slot slot, Peer peer, std::optional<std::uint32_t> id) {
    Destination& destination = destinations[slot];
    auto& paths = destination.paths;
    if (paths.empty()) return false;
    const auto goes = [&](Path path) { return peer_of(path) == peer && (!id || path.id == *id); };
    const bool best_went = goes(paths.front());
    const auto gone = std::remove_if(paths.begin(), paths.end(), goes);
    sessions[peer].paths -= paths.end() - gone;
    paths.erase(gone, paths.end());
    if (paths.empty()) {
      paths.clear();  // which frees
      slots.erase(destination.prefix);
      free_slots.push_back(slot);
    } else if (best_went) {
      choose_best(destination);
    }
    return best_went;
  }
};

BgpPaths::BgpPaths() : store_(std::make_unique<Store>()) {}
BgpPaths::~BgpPaths() = default;

BgpPaths::Peer BgpPaths::peer(const IpAddress& address) {
  const auto [entry, added] = store_->peers.try_emplace(address, store_->sessions.size());
  if (added) store_->sessions.push_back({address});
  return entry->second;
}

std::vector<IpAddress> BgpPaths::peers() const {
  std::vector<IpAddress> addresses;
  addresses.reserve(store_->peers.size());
  for (const auto& entry : store_->peers) addresses.push_back(entry.first);
  return addresses;
}

Result<bool> BgpPaths::announce(Peer peer, const Nlri& nlri, const PathAttributes& attributes) {
  Store& store = *store_;
  const auto [offer, is_new] = store.offer_numbers.try_emplace({attributes, peer}, store.offers.size());
  if (is_new) store.offers.push_back(offer->first);
  const Path path{offer->second, nlri.path_id};

  const Slot slot = store.slot_for(PrefixKey(nlri.prefix));
  Destination& destination = store.destinations[slot];
  auto& paths = destination.paths;
  auto* place =
      std::ranges::find_if(paths, [&](Path old) { return old.id == path.id && store.peer_of(old) == peer; });
  if (place != paths.end()) {
    *place = path;
  } else if (paths.size() == max_paths_per_prefix) {
    return fail(to_string(nlri.prefix) + " has more than " + std::to_string(max_paths_per_prefix) + " paths");
  } else {
    place = &paths.emplace_back(path);
    store.note_path(peer, slot);
  }

  if (place == paths.begin()) {
    store.choose_best(destination);
    return true;
  }
  if (!store.beats(path, paths.front())) return false;
  std::swap(*place, paths.front());
  return true;
}

bool BgpPaths::withdraw(Peer peer, const Nlri& nlri) {
  const auto entry = store_->slots.find(PrefixKey(nlri.prefix));
  return entry == store_->slots.end() || store_->remove(entry->second, peer, nlri.path_id);
}

std::vector<IpRange> BgpPaths::drop(Peer peer) {
  std::vector<IpRange> changed;
  for (const Slot slot : std::exchange(store_->sessions[peer].slots, {})) {
    if (store_->remove(slot, peer, std::nullopt))
      changed.push_back(store_->destinations[slot].prefix.range());
  }
  return changed;
}

const PathAttributes* BgpPaths::best(const IpRange& prefix) const {
  const auto entry = store_->slots.find(PrefixKey(prefix));
  if (entry == store_->slots.end()) return nullptr;
  return &store_->offers[store_->destinations[entry->second].paths.front().offer].attributes;
}

}  // namespace bobsled::detail
