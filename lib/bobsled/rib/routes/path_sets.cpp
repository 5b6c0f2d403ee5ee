#include "bobsled/rib/routes/path_sets.hpp"

#include <absl/cleanup/cleanup.h>
#include <absl/hash/hash.h>

namespace bobsled::detail {

std::size_t PathSets::Hash::operator()(const Key& key) const noexcept {
  const PathAttributes& path = key.attributes;
  const Ipv6 hop = path.next_hop->bits;
  return absl::HashOf(static_cast<std::uint64_t>(hop >> 64), static_cast<std::uint64_t>(hop), path.preference,
                      path.as_path_length, path.origin, path.med, path.neighbour_as, path.originator_id,
                      path.cluster_list_length, key.peer, key.generation);
}

Result<PathSets::Id> PathSets::acquire(PeerId peer, Family family, const PathAttributes& attributes) {
  const Key key{attributes, peer, family, session_of(*this, peer, family).generation};
  auto set = sets_.find(key);
  if (set == sets_.end()) {
    if (free_ids_.empty()) {
      free_ids_.reserve(std::bit_ceil(by_id_.size() + 1));
      by_id_.emplace_back();
      free_ids_.push_back(by_id_.size() - 1);
    }
    auto next_hop = next_hops_.find(*attributes.next_hop);
    if (next_hop == next_hops_.end()) {
      auto hop = hops_.acquire_recursive(*attributes.next_hop);
      if (!hop) return fail(hop.error());
      const Reach reach = hops_.reach(hop->id());
      next_hop = next_hops_.emplace(*attributes.next_hop, NextHop{std::move(*hop), reach}).first;
    }
    const absl::Cleanup drop_unused = [&] {
      if (next_hop->second.sets == 0) next_hops_.erase(next_hop);
    };
    set = sets_.emplace(key, Uses{&next_hop->second, free_ids_.back()}).first;
    free_ids_.pop_back();
    by_id_[set->second.id] = &*set;
    ++next_hop->second.sets;
  }
  ++set->second.count;
  return set->second.id;
}

void PathSets::release(Id id) noexcept {
  Uses& uses = by_id_[id]->second;
  if (--uses.count != 0) return;
  const Key key = by_id_[id]->first;
  if (--uses.next_hop->sets == 0) next_hops_.erase(*key.attributes.next_hop);
  sets_.erase(key);
  free_ids_.push_back(id);  // Room for every id is reserved.
}

void PathSets::add_path(Id id) noexcept {
  auto& [key, uses] = *by_id_[id];
  ++session_of(*this, key.peer, key.family).counts.paths;
  ++uses.next_hop->paths;
  hops_.count_route(uses.next_hop->hop.id(), key.family, 1);
  ++uses.count;
}

void PathSets::remove_path(Id id) noexcept {
  auto& [key, uses] = *by_id_[id];
  Session& session = session_of(*this, key.peer, key.family);
  --session.counts.paths;
  session.counts.stale -= key.generation != session.generation;
  --uses.next_hop->paths;
  hops_.count_route(uses.next_hop->hop.id(), key.family, -1);
  release(id);
}

bool PathSets::set_peer(PeerId id, const BgpPeer& peer) {
  const bool has_paths = counts(id, Family::ipv4).paths + counts(id, Family::ipv6).paths != 0;
  return std::exchange(peers_[id].peer, peer) != peer && has_paths;
}

void PathSets::mark_stale(PeerId peer, Family family) {
  Session& session = session_of(*this, peer, family);
  ++session.generation;
  session.counts.stale = session.counts.paths;
}

bool PathSets::condemn_stale(PeerId peer, Family family, std::size_t spared) {
  Session& session = session_of(*this, peer, family);
  session.condemned_before = session.generation - spared;
  return session.counts.stale != 0;
}

bool PathSets::is_condemned(Id id) const {
  const Key& key = by_id_[id]->first;
  return key.generation < session_of(*this, key.peer, key.family).condemned_before;
}

PathCounts PathSets::counts(PeerId peer, Family family) const {
  return session_of(*this, peer, family).counts;
}

bool PathSets::notice_changes() noexcept {
  if (std::exchange(reach_changes_, hops_.reach_changes()) == hops_.reach_changes()) return false;
  bool any = false;
  for (auto& [address, next_hop] : next_hops_) {
    const Reach now = hops_.reach(next_hop.hop.id());
    const Reach old = std::exchange(next_hop.reach, now);
    next_hop.has_new_use |= old.is_usable != now.is_usable;
    next_hop.has_new_metric |= old.metric != now.metric;
    any |= old != now;
  }
  return any;
}

void PathSets::forget_changes() noexcept {
  for (auto& [address, next_hop] : next_hops_) next_hop.has_new_use = next_hop.has_new_metric = false;
}

UnresolvedPaths PathSets::unresolved() const {
  UnresolvedPaths paths;
  for (const auto& [address, next_hop] : next_hops_) {
    if (next_hop.reach.is_usable) continue;
    paths.count += next_hop.paths;
    if (!paths.next_hop) paths.next_hop = address;
  }
  return paths;
}

std::size_t PathSets::bytes() const {
  std::size_t bytes = sets_.size() * (heap_cost(sizeof(Set) + 2 * sizeof(void*)) + sizeof(void*)) +
                      elements_cost(by_id_) + elements_cost(free_ids_);
  for (const auto& [address, next_hop] : next_hops_)
    bytes += node_cost<decltype(next_hops_)> + hops_.bytes_of(next_hop.hop.id());
  return bytes;
}

}  // namespace bobsled::detail
