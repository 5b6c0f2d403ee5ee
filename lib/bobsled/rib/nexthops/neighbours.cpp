#include "bobsled/rib/nexthops/neighbours.hpp"

#include <fmt/core.h>

namespace bobsled::detail {

Result<> Neighbours::set(const OnLinkHost& host, Origin origin, const std::optional<Mac>& mac) {
  auto place = known_.find(host);
  if (place == known_.end()) {
    if (!mac) return {};
    const auto slot = take_slot();
    if (!slot) return fail(slot.error());
    place = known_.emplace(host, Known{.slot = *slot}).first;
    link(host, (*slot)->index, *mac);
  }
  Known& known = place->second;
  if (origin != Origin::kernel) fed_by_port_[host.port] += int{mac.has_value()} - int{known.fed.has_value()};
  (origin == Origin::kernel ? known.kernel : known.fed) = mac;
  if (const auto& in_force = known.in_force()) {
    publish(fib_.neighbours_[known.slot->index].hop, Hop(host.port, *in_force));
  } else {
    unlink(host, known.slot->index);
    deferred_.retire(known.slot, shared_cost<Slot> + sizeof(Fib::NeighbourSlot));
    known_.erase(place);
  }
  return {};
}

const Neighbours::Known* Neighbours::find(const OnLinkHost& host) const {
  const auto place = known_.find(host);
  return place != known_.end() ? &place->second : nullptr;
}

Result<std::shared_ptr<const Neighbours::Slot>> Neighbours::take_slot() {
  if (free_slots_.empty()) deferred_.reclaim();
  if (free_slots_.empty()) {
    if (slots_used_ == max_neighbours) {
      return fail(fmt::format("the limit of {} neighbours is reached", max_neighbours));
    }
    free_slots_.reserve(std::bit_ceil(slots_used_ + 1));
    free_slots_.push_back(++slots_used_);
  }
  return std::make_shared<const Slot>(free_slots_);
}

void Neighbours::link(const OnLinkHost& host, std::uint32_t slot, const Mac& mac) {
  std::uint32_t& head = fib_.buckets_[fib_.bucket_of(host.port, host.address)];
  fib_.neighbours_[slot] = {host.address.bits, Hop(host.port, mac), head, host.address.family};
  publish(head, slot);
}

// The slot keeps its own link, so a reader that stands on it still reaches the rest of the chain.
void Neighbours::unlink(const OnLinkHost& host, std::uint32_t slot) {
  std::uint32_t* previous = &fib_.buckets_[fib_.bucket_of(host.port, host.address)];
  while (*previous != slot) previous = &fib_.neighbours_[*previous].next;
  publish(*previous, fib_.neighbours_[slot].next);
}

}  // namespace bobsled::detail
