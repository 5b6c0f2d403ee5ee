#include "bobsled/dataplane/workers/ring_punt_path.hpp"

namespace bobsled::detail {
namespace {

/// A shorter frame makes Intel's NICs stop the queue. The shortest with a meaning is an LLC frame of this
/// size.
constexpr std::size_t shortest_frame = 17;

}  // namespace

// While a packet is held, its mbuf's `port` is its ingress `PortId`.

void RingPuntPath::receive(const Receiver& receiver) {
  rings_.take_punts([&](const Punt& punt) {
    rte_mbuf* packet = punt.packet;
    if (punt.neighbour.port != no_port) {
      packet->port = punt.ingress;
      receiver.unresolved(punt.neighbour, HeldPacket(packet, {this}));
    } else if (receiver.to_host(punt.ingress, bytes_of(packet, scratch_))) {
      bump(counters_.packets.to_host);
      free_packet(packet);
    } else {
      counters_.drop(packet, punt.ingress, Verdict::host_limit);
    }
  });
}

/// Hands the message to a worker that has a transmit queue on the message's port.
void RingPuntPath::post(const WorkerMessage& message) {
  const unsigned worker = port_map_.workers.front().tx_queues[port_map_.l2_ports[message.port].parent].owner;
  if (closed_ || !rings_.inbox(worker).from_control.push(message)) {
    counters_.drop(message.packet, message.port, Verdict::hold_full);
  }
}

void RingPuntPath::send(PortId port, Frame frame) {
  rte_mbuf* packet =
      frame.size() < shortest_frame ? nullptr : make_packet(port_map_.workers.front().pool, frame);
  if (packet == nullptr) return bump(counters_.packets.own_dropped);
  mark_own(packet);
  post({packet, port, WorkerMessage::Kind::send});
}

void RingPuntPath::give_back(HeldPacket packet, WorkerMessage::Kind kind) {
  const PortId ingress = packet->port;
  post({packet.release(), ingress, kind});
}

void RingPuntPath::drop(HeldPacket packet, Verdict reason) {
  const PortId ingress = packet->port;
  counters_.drop(packet.release(), ingress, reason);
}

void RingPuntPath::close() {
  closed_ = true;
  while (rings_.has_punts())
    receive({[](PortId, Frame) { return false; }, [](const OnLinkHost&, HeldPacket) {}});
}

}  // namespace bobsled::detail
