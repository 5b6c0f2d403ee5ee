#include "bobsled/dataplane/workers/lcore_rings.hpp"

#include <sys/eventfd.h>

#include <algorithm>

namespace bobsled::detail {

LcoreRings::LcoreRings(const L2Ports& l2_ports, std::size_t workers, Descriptor doorbell)
    : inboxes_(workers), capture_tap_(l2_ports), sample_tap_(workers), doorbell_(std::move(doorbell)) {
  while (punt_rings_.size() < punt_rates.size()) punt_rings_.emplace_back(ring_slots);
}

void LcoreRings::ring_doorbell() {
  if (!rung_.exchange(true)) eventfd_write(doorbell_.get(), 1);
}

bool LcoreRings::punt_packet(PuntClass kind, const Punt& punt) {
  if (!punt_rings_[static_cast<std::size_t>(kind)].push(punt)) return false;
  ring_doorbell();
  return true;
}

bool LcoreRings::has_punts() const {
  return std::ranges::any_of(punt_rings_, [](const auto& ring) { return ring.size() != 0; });
}

void LcoreRings::take_punts(const std::function<void(const Punt&)>& visit) {
  eventfd_t rings = 0;
  eventfd_read(doorbell_.get(), &rings);
  // This is an exchange and not a store, so that the pushes of any worker that found the flag set are seen
  // below.
  rung_.exchange(false);
  for (Ring<Punt>& ring : punt_rings_) ring.pop(visit);
  if (has_punts()) ring_doorbell();
}

}  // namespace bobsled::detail
