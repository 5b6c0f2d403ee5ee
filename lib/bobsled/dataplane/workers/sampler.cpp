#include "bobsled/dataplane/workers/sampler.hpp"

#include <algorithm>

namespace bobsled::detail {

Sampler::Sampler(RingSampleTap& tap, unsigned worker, WorkerCounters& counters, const Pipeline& pipeline)
    : tap_(tap),
      queue_(tap.queue(worker)),
      counters_(counters),
      pipeline_(pipeline),
      random_(std::random_device()()) {}

void Sampler::adopt(RingSampleTap::Settings settings) {
  // What came while sampling was off could not have been sampled, and so is no part of any pool.
  if (settings.session != settings_.session) {
    for (std::size_t port = 0; port < pipeline_.ports->l2_ports.size(); ++port)
      pooled_[port] = static_cast<std::uint32_t>(counters_.ports[port].rx);
  }
  settings_ = settings;
  skip_ = draw_skip();
}

/// Samples lie from 1 to 2 * rate - 1 packets apart, and each distance is as likely as any other. So the mean
/// is the rate, and no period in the traffic can keep step with the samples.
std::size_t Sampler::draw_skip() {
  return std::uniform_int_distribution<std::uint32_t>(0, 2 * (settings_.rate - 1))(random_);
}

void Sampler::copy_headers(Burst& burst) {
  SampledPackets& sampled = counters_.sampled;
  for (; skip_ < burst.count; skip_ += 1 + draw_skip()) {
    rte_mbuf* packet = burst.packets[skip_];
    indices_[sampled.count] = static_cast<std::uint8_t>(skip_);
    PacketSample& sample = samples_[sampled.count];
    sampled.add(packet);
    const wire::Bytes header = bytes_of(packet, std::span(sample.header_bytes).first(settings_.header_size));
    // The bytes of a chain may be in place already.
    std::memmove(sample.header_bytes.data(), header.data(), header.size());
    sample.header_length = static_cast<std::uint16_t>(header.size());
    sample.frame_length = packet->pkt_len;
    sample.rate = settings_.rate;
  }
  skip_ -= burst.count;
}

/// The rewrite records a packet's gateway only if that may be other than the hop which the lookup found.
void Sampler::note_hops(Burst& burst) {
  const auto note = [&]<Key K>(const Lanes<K>& lanes) {
    for (std::size_t lane = 0, count = lanes.count; lane < count; ++lane)
      burst.gateways[lanes.indices[lane]] = lanes.hops[lane];
  };
  note(burst.ipv4);
  note(burst.ipv6);
}

void Sampler::note_routes(const Burst& burst) {
  const Fib& fib = pipeline_.fib;
  for (std::size_t n = 0; n < counters_.sampled.count; ++n) {
    const std::size_t index = indices_[n];
    PacketSample& sample = samples_[n];
    sample.ingress = burst.ingress[index];
    sample.verdict = burst.verdicts[index];
    if (!sample.is_routed()) continue;
    const HopId gateway = burst.gateways[index];
    sample.next_hop =
        gateway != 0 ? fib.gateway(fib.carrier(gateway)) : neighbour_of(burst, index, fib).address;
    sample.egress = burst.egress[index];
    sample.egress_vlan = pipeline_.ports->l2_ports[sample.egress].vlan;
  }
}

void Sampler::finish(const Burst& burst) {
  SampledPackets& sampled = counters_.sampled;
  for (std::size_t n = 0; n < sampled.count; ++n) {
    PacketSample& sample = samples_[n];
    if (is_drop(sampled.drops[n])) sample.verdict = sampled.drops[n];
    // The port's counter already holds the whole burst.
    const auto later = std::span(burst.ingress).first(burst.count).subspan(indices_[n] + 1);
    const auto received = static_cast<std::uint32_t>(counters_.ports[sample.ingress].rx -
                                                     std::ranges::count(later, sample.ingress));
    sample.pool_step = received - pooled_[sample.ingress];
    if (queue_.push(sample)) pooled_[sample.ingress] = received;
  }
  sampled.count = 0;
}

}  // namespace bobsled::detail
