#include "bobsled/dataplane/workers/dispatch.hpp"

#include "bobsled/dataplane/packet/error_source.hpp"
#include "bobsled/dataplane/packet/fragment.hpp"
#include "bobsled/dataplane/packet/icmp.hpp"

namespace bobsled::detail {
namespace {

constexpr unsigned icmp_burst = 50;

}  // namespace

Dispatcher::Dispatcher(const WorkerContext& context, Transmitter& transmitter, WorkerCounters& counters,
                       const Pipeline& pipeline)
    : context_(context),
      transmitter_(transmitter),
      counters_(counters),
      pipeline_(pipeline),
      icmp_limits_(4, RateLimit(0, icmp_burst)) {
  for (const unsigned rate : punt_rates) punt_limits_.emplace_back(rate, punt_burst);
  fragments_.reserve(max_fragments);
}

void Dispatcher::set_icmp_rate(unsigned rate) {
  if (std::exchange(icmp_rate_, rate) != rate)
    std::ranges::fill(icmp_limits_, RateLimit(rate, std::max(icmp_burst, rate / 20)));
}

RateLimit::Clock::time_point Dispatcher::now() {
  if (!now_) now_ = RateLimit::Clock::now();
  return *now_;
}

void Dispatcher::run(const Burst& burst) {
  static_assert(Verdict::forward == Verdict{0});
  const auto* verdicts = reinterpret_cast<const std::uint8_t*>(burst.verdicts.data());
  now_.reset();
  for (std::size_t start = 0; start < burst.count;) {
    std::size_t end = start;
    while (end + 8 <= burst.count && wire::raw<std::uint64_t>(verdicts + end) == 0) end += 8;
    while (end < burst.count && burst.verdicts[end] == Verdict::forward) ++end;
    transmitter_.push(std::span(burst.egress).subspan(start, end - start), &burst.packets[start]);
    if (end < burst.count) act(burst, end);
    start = end + 1;
  }
}

void Dispatcher::run(const WorkerMessage& message) {
  now_.reset();
  switch (message.kind) {
    case WorkerMessage::Kind::send:
      return transmitter_.push(message.port, message.packet);
    case WorkerMessage::Kind::resend:
      return route(message.packet, message.port, BurstKind::resent);
    case WorkerMessage::Kind::give_up:
      send_icmp_error(message.packet, message.port, Verdict::resolve);
      return counters_.drop(message.packet, message.port, Verdict::no_neighbour);
  }
}

void Dispatcher::act(const Burst& burst, std::size_t index) {
  rte_mbuf* packet = burst.packets[index];
  const PortId ingress = burst.ingress[index];
  switch (const Verdict verdict = burst.verdicts[index]) {
    case Verdict::fragment:
      return fragment(packet, burst.egress[index], burst.mtus[index]);
    case Verdict::to_host:
      if (is_own(packet) || pipeline_.ports->l2_ports[ingress].is_steered)
        return counters_.drop(packet, ingress, Verdict::local);
      return punt_packet(punt_class_of({frame_of(packet), packet->data_len}, ingress, context_.fib),
                         {packet, ingress, {}});
    case Verdict::resolve:
      mark_redirected(packet, burst.is_redirected(index) ? std::optional(burst.dscps_before_redirect[index])
                                                         : std::nullopt);
      return punt_packet(
          burst.gateways[index] != 0 ? PuntClass::unresolved_gateway : PuntClass::unresolved_host,
          {packet, ingress, neighbour_of(burst, index, context_.fib)});
    default:
      send_icmp_error(packet, ingress, verdict, verdict == Verdict::too_big ? burst.mtus[index] : 0);
      return counters_.drop(packet, ingress, verdict);
  }
}

void Dispatcher::route(rte_mbuf* packet, PortId ingress, BurstKind kind) {
  Burst burst;
  burst.kind = kind;
  admit(burst, packet, ingress);
  pipeline_.run(burst, nullptr, [](Stage) {});
  if (burst.verdicts[0] == Verdict::forward) return transmitter_.push(burst.egress[0], packet);
  // A packet waits for its neighbour only once.
  if (burst.verdicts[0] == Verdict::resolve && kind == BurstKind::resent)
    burst.verdicts[0] = Verdict::no_neighbour;
  act(burst, 0);
}

/// Sends all the fragments or none. The first fragment stands for the packet in the counters.
void Dispatcher::fragment(rte_mbuf* packet, PortId port, std::size_t mtu) {
  Fragmenter fragmenter(bytes_of(packet, scratch_), mtu);
  fragments_.clear();
  for (wire::Bytes frame = fragmenter.next(); !frame.empty(); frame = fragmenter.next()) {
    rte_mbuf* piece = make_packet(context_.pool, frame);
    if (piece == nullptr) {
      free_packets(fragments_);
      return counters_.drop_leaving(packet, port, Verdict::no_buffer);
    }
    if (is_own(packet) || !fragments_.empty()) mark_own(piece);
    fragments_.push_back(piece);
  }
  free_packet(packet);
  for (rte_mbuf* piece : fragments_) transmitter_.push(port, piece);
}

void Dispatcher::punt_packet(PuntClass kind, const Punt& punt) {
  const bool for_host = punt.neighbour.port == no_port;
  const PortId port = for_host ? punt.ingress : punt.neighbour.port;
  const auto index = static_cast<std::size_t>(kind);
  if (!punt_limits_[index].take_from(punt_buckets_[port * punt_rates.size() + index], now()) ||
      !context_.rings.punt_packet(kind, punt)) {
    counters_.drop(punt.packet, punt.ingress, for_host ? Verdict::host_limit : Verdict::hold_full);
  }
}

void Dispatcher::send_icmp_error(const rte_mbuf* packet, PortId ingress, Verdict verdict, std::uint16_t mtu) {
  const std::uint8_t* header = ip_header_of(packet);
  const auto kind = icmp_error_for(verdict, header, context_.fib);
  if (!kind) return;
  const IpAddress sender = wire::source_in(header);
  RateLimit& limit =
      icmp_limits_[2 * static_cast<std::size_t>(sender.family) + (verdict == Verdict::too_big)];
  if (!limit.take(now())) return bump(counters_.packets.icmp_limited);
  const auto source = error_source(context_.fib, ingress, header);
  if (!source) return;

  bump(counters_.packets.icmp_errors);
  IcmpFrame frame;
  rte_mbuf* error = make_packet(context_.pool, write_icmp_error({*kind, *source, mtu}, header, frame));
  if (error == nullptr) return bump(counters_.packets.own_dropped);
  mark_own(error);
  // The recursion ends here, since no error is sent about an error.
  route(error, ingress, BurstKind::generated);
}

}  // namespace bobsled::detail
