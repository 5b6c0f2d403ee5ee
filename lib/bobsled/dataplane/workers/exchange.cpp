#include "bobsled/dataplane/workers/exchange.hpp"

#include <sys/eventfd.h>

#include <algorithm>

namespace bobsled::detail {

Exchange::Exchange(const Links& links, std::size_t workers, Descriptor doorbell)
    : inboxes_(workers), mirror_(links), doorbell_(std::move(doorbell)) {
  while (referrals_.size() < host_rates.size()) referrals_.emplace_back(ring_slots);
}

void Exchange::ring_doorbell() {
  if (!rung_.exchange(true)) eventfd_write(doorbell_.get(), 1);
}

bool Exchange::refer(HostClass kind, const Referral& referral) {
  if (!referrals_[static_cast<std::size_t>(kind)].push(referral)) return false;
  ring_doorbell();
  return true;
}

bool Exchange::has_referrals() const {
  return std::ranges::any_of(referrals_, [](const auto& ring) { return ring.size() != 0; });
}

void Exchange::take_referrals(const std::function<void(const Referral&)>& visit) {
  eventfd_t rings = 0;
  eventfd_read(doorbell_.get(), &rings);
  // An exchange, so that the pushes of any worker that found it set are seen below.
  rung_.exchange(false);
  for (Ring<Referral>& ring : referrals_) ring.pop(visit);
  if (has_referrals()) ring_doorbell();
}

}  // namespace bobsled::detail
