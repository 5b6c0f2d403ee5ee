#include "bobsled/dataplane/workers/dispatch.hpp"

#include "bobsled/dataplane/stages/fragment.hpp"
#include "bobsled/dataplane/stages/icmp.hpp"
#include "bobsled/dataplane/stages/lookup.hpp"
#include "bobsled/dataplane/stages/rewrite.hpp"
#include "bobsled/dataplane/stages/validate.hpp"

namespace bobsled::detail {
namespace {

constexpr unsigned icmp_burst = 50;

}  // namespace

Dispatcher::Dispatcher(const WorkerContext& context, Transmitter& transmitter, Tally& tally, UseMarks& marks,
                       Screen* screen)
    : context_(context),
      transmitter_(transmitter),
      tally_(tally),
      marks_(marks),
      screen_(screen),
      icmp_limits_(
          4, RateLimit(context.settings.icmp_rate, std::max(icmp_burst, context.settings.icmp_rate / 20))) {
  for (std::size_t port = 0; port < context.links.size(); ++port) {
    for (const unsigned rate : host_rates) host_limits_.emplace_back(rate, host_burst);
  }
  fragments_.reserve(max_fragments);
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

void Dispatcher::run(const Errand& errand) {
  now_.reset();
  switch (errand.kind) {
    case Errand::Kind::send:
      return transmitter_.push(errand.port, errand.packet);
    case Errand::Kind::resend:
      return route(errand.packet, errand.port, false);
    case Errand::Kind::give_up:
      answer(errand.packet, errand.port, Verdict::resolve);
      return tally_.drop(errand.packet, errand.port, Verdict::no_neighbour);
  }
}

void Dispatcher::act(const Burst& burst, std::size_t place) {
  rte_mbuf* packet = burst.packets[place];
  const PortId ingress = burst.ingress[place];
  switch (const Verdict verdict = burst.verdicts[place]) {
    case Verdict::fragment:
      return fragment(packet, burst.egress[place]);
    case Verdict::to_host:
      if (is_own(packet)) return tally_.drop(packet, ingress, Verdict::local);
      return refer(host_class_of({frame_of(packet), packet->data_len}, ingress, context_.fib),
                   {packet, ingress, {}});
    case Verdict::resolve:
      mark_redirected(packet, burst.is_redirected(place));
      return refer(burst.gateways[place] != 0 ? HostClass::unresolved_gateway : HostClass::unresolved_host,
                   {packet, ingress, neighbour_of(burst, place, context_.fib)});
    default:
      answer(packet, ingress, verdict,
             verdict == Verdict::too_big ? context_.fib.egress(burst.egress[place]).mtu() : 0);
      return tally_.drop(packet, ingress, verdict);
  }
}

void Dispatcher::route(rte_mbuf* packet, PortId ingress, bool may_wait) {
  Burst burst;
  admit(burst, packet, ingress);
  if (!may_wait && was_redirected(packet)) screen_->run_again(burst);
  look_up(burst, context_.fib);
  rewrite(burst, context_.fib, context_.links, marks_);
  if (burst.verdicts[0] == Verdict::forward) return transmitter_.push(burst.egress[0], packet);
  if (burst.verdicts[0] == Verdict::resolve && !may_wait) burst.verdicts[0] = Verdict::no_neighbour;
  act(burst, 0);
}

/// All the fragments or none. The first stands for the packet in the counters.
void Dispatcher::fragment(rte_mbuf* packet, PortId port) {
  Fragmenter fragmenter(bytes_of(packet, scratch_), context_.fib.egress(port).mtu());
  fragments_.clear();
  for (wire::Bytes frame = fragmenter.next(); !frame.empty(); frame = fragmenter.next()) {
    rte_mbuf* piece = make_packet(context_.plan.pool, frame);
    if (piece == nullptr) {
      free_packets(fragments_);
      return tally_.drop(packet, port, Verdict::no_buffer);
    }
    if (is_own(packet) || !fragments_.empty()) mark_own(piece);
    fragments_.push_back(piece);
  }
  free_packet(packet);
  for (rte_mbuf* piece : fragments_) transmitter_.push(port, piece);
}

void Dispatcher::refer(HostClass kind, const Referral& referral) {
  const bool for_host = referral.neighbour.port == no_port;
  const PortId port = for_host ? referral.ingress : referral.neighbour.port;
  RateLimit& limit = host_limits_[port * host_rates.size() + static_cast<std::size_t>(kind)];
  if (!limit.take(now()) || !context_.exchange.refer(kind, referral)) {
    tally_.drop(referral.packet, referral.ingress, for_host ? Verdict::host_limit : Verdict::hold_full);
  }
}

void Dispatcher::answer(const rte_mbuf* packet, PortId ingress, Verdict verdict, std::uint16_t mtu) {
  const std::uint8_t* header = ip_header_of(packet);
  const auto kind = icmp_error_for(verdict, header);
  if (!kind) return;
  const IpAddress sender = wire::source_in(header);
  RateLimit& limit =
      icmp_limits_[2 * static_cast<std::size_t>(sender.family) + (verdict == Verdict::too_big)];
  if (!limit.take(now())) return bump(tally_.packets.icmp_limited);
  const auto source = context_.fib.source_for(ingress, sender);
  if (!source) return;

  bump(tally_.packets.icmp_errors);
  IcmpFrame frame;
  rte_mbuf* error = make_packet(context_.plan.pool, write_icmp_error({*kind, *source, mtu}, header, frame));
  if (error == nullptr) return bump(tally_.packets.own_dropped);
  mark_own(error);
  // This goes no deeper, since no error is sent about an error.
  route(error, ingress, true);
}

}  // namespace bobsled::detail
