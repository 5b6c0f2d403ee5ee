#include "bobsled/dataplane/workers/host_desk.hpp"

namespace bobsled::detail {

// While a packet is held, its mbuf's `port` is its ingress `PortId`.

void HostDesk::receive(const Receiver& receiver) {
  exchange_.take_referrals([&](const Referral& referral) {
    rte_mbuf* packet = referral.packet;
    if (referral.neighbour.port != no_port) {
      packet->port = referral.ingress;
      receiver.unresolved(referral.neighbour, HeldPacket(packet, {this}));
    } else if (receiver.to_host(referral.ingress, bytes_of(packet, scratch_))) {
      bump(tally_.packets.to_host);
      free_packet(packet);
    } else {
      tally_.drop(packet, referral.ingress, Verdict::host_limit);
    }
  });
}

/// Goes to a worker that has a transmit queue on that port.
void HostDesk::post(const Errand& errand) {
  const unsigned worker = wiring_.workers.front().outlets[wiring_.links[errand.port].parent].owner;
  if (closed_ || !exchange_.inbox(worker).from_control.push(errand)) {
    tally_.drop(errand.packet, errand.port, Verdict::hold_full);
  }
}

void HostDesk::send(PortId port, Frame frame) {
  rte_mbuf* packet =
      frame.size() < wire::ethernet::size ? nullptr : make_packet(wiring_.workers.front().pool, frame);
  if (packet == nullptr) return bump(tally_.packets.own_dropped);
  mark_own(packet);
  post({packet, port, Errand::Kind::send});
}

void HostDesk::give_back(HeldPacket packet, Errand::Kind kind) {
  const PortId ingress = packet->port;
  post({packet.release(), ingress, kind});
}

void HostDesk::drop(HeldPacket packet, Verdict reason) {
  const PortId ingress = packet->port;
  tally_.drop(packet.release(), ingress, reason);
}

void HostDesk::close() {
  closed_ = true;
  while (exchange_.has_referrals())
    receive({[](PortId, Frame) { return false; }, [](const OnLink&, HeldPacket) {}});
}

}  // namespace bobsled::detail
