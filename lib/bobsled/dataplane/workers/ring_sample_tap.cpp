#include "bobsled/dataplane/workers/ring_sample_tap.hpp"

#include <algorithm>

namespace bobsled::detail {

bool RingSampleTap::Queue::push(const PacketSample& sample) {
  if (ring.push(sample)) return true;
  bump(lost_by_port[sample.ingress]);
  bump(lost);
  return false;
}

void RingSampleTap::start(std::uint32_t rate, std::uint16_t header_size) {
  Settings next = settings();
  if (next.rate == 0) {
    // A burst that was under way at the last `stop` may have left samples, which are out of date by now.
    while (take([](const PacketSample&) {}) != 0) continue;
    ++next.session;
  }
  next.rate = rate;
  next.header_size = std::min<std::uint16_t>(header_size, PacketSample::max_header);
  settings_.store(next, std::memory_order_relaxed);
}

void RingSampleTap::stop() { settings_.store({.session = settings().session}, std::memory_order_relaxed); }

std::size_t RingSampleTap::take(const std::function<void(const PacketSample&)>& visit) {
  for (std::size_t asked = 0; asked < queues_.size(); ++asked) {
    turn_ = (turn_ + 1) % queues_.size();
    if (const std::size_t taken = queues_[turn_].ring.pop(visit); taken != 0) return taken;
  }
  return 0;
}

std::uint64_t RingSampleTap::lost() const {
  std::uint64_t sum = 0;
  for (const Queue& queue : queues_) sum += __atomic_load_n(&queue.lost, __ATOMIC_RELAXED);
  return sum;
}

std::uint64_t RingSampleTap::lost(PortId ingress) const {
  std::uint64_t sum = 0;
  for (const Queue& queue : queues_) sum += __atomic_load_n(&queue.lost_by_port[ingress], __ATOMIC_RELAXED);
  return sum;
}

}  // namespace bobsled::detail
