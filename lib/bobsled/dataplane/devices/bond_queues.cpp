#include "bobsled/dataplane/devices/bond_queues.hpp"

#include <algorithm>

#include "bobsled/dataplane/packet/burst.hpp"
#include "bobsled/dataplane/packet/flow_hash.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"

namespace bobsled::detail {
namespace {

/// It differs from ECMP's seed, or the flows that a route sends to the bond would favour one member.
constexpr std::uint64_t bond_seed = 0x8023ad;

/// The host may send anything, so the header is not taken on trust.
template <Key K>
std::optional<std::uint32_t> hash_if_whole(wire::Bytes packet) {
  using H = wire::Ip<K>;
  if (packet.size() < H::size) return std::nullopt;
  const std::size_t length = H::length(packet.data());
  if (std::min(length, wire::contiguous_bytes) > packet.size()) return std::nullopt;
  if constexpr (std::same_as<K, Ipv4>) {
    if (const std::size_t size = H::header_size(packet.data()); size < H::size || size > length)
      return std::nullopt;
  }
  return flow_hash<K>(packet.data(), bond_seed);
}

/// Hashes the flow behind any VLAN tags, or the MACs of a frame that is not IP.
std::uint32_t hash_frame(const rte_mbuf* packet) {
  using namespace wire;
  const Bytes frame(frame_of(packet), packet->data_len);
  if (frame.size() < ethernet::size) return 0;
  Bytes rest = frame.subspan(ethernet::size);
  std::uint16_t type = read16(&frame[ethernet::type_at]);
  for (; (type == ethernet::vlan || type == ethernet::service_vlan) && rest.size() >= ethernet::tag_size;
       rest = rest.subspan(ethernet::tag_size))
    type = read16(&rest[2]);
  std::optional<std::uint32_t> hash;
  if (type == Ip<Ipv4>::ethertype) hash = hash_if_whole<Ipv4>(rest);
  if (type == Ip<Ipv6>::ethertype) hash = hash_if_whole<Ipv6>(rest);
  return hash ? *hash : hash_flow<Ipv4>(&frame[2], &frame[8], 0, bond_seed);
}

std::uint64_t score_of(std::uint32_t flow, PortId member) {
  std::uint64_t score = (std::uint64_t{member} << 32 | flow) * 0x9e3779b97f4a7c15;
  score ^= score >> 32;
  return score * 0xd6e8feb86659fd93;
}

std::uint64_t bytes_in(std::span<rte_mbuf* const> packets) {
  std::uint64_t bytes = 0;
  for (const rte_mbuf* packet : packets) bytes += packet->pkt_len;
  return bytes;
}

/// Returns how many of the packets the member took.
std::size_t send_counted(const MemberQueue& member, std::span<rte_mbuf*> packets) {
  const std::uint64_t offered = bytes_in(packets);
  const std::size_t taken = member.queue.transmit(packets);
  bump(member.counters->tx, taken);
  bump(member.counters->tx_bytes, offered - bytes_in(packets.subspan(taken)));
  return taken;
}

/// Returns a RARP request (RFC 903), which needs no IP address and which hosts ignore.
std::array<std::uint8_t, 64> frame_announcing(const Announcement& announcement) {
  std::array<std::uint8_t, 64> frame{};
  const auto& mac = announcement.mac.bytes;
  std::uint8_t* next = std::ranges::copy(mac, std::fill_n(frame.data(), mac.size(), 0xff)).out;
  const auto put = [&](std::initializer_list<std::uint16_t> words) {
    for (const std::uint16_t word : words) wire::write16(std::exchange(next, next + 2), word);
  };
  if (announcement.vlan != 0) put({wire::ethernet::vlan, announcement.vlan});
  // These are RARP's type, Ethernet, IPv4, the lengths of their addresses, and "request reverse".
  put({0x8035, 1, wire::Ip<Ipv4>::ethertype, 0x0604, 3});
  std::ranges::copy(mac, std::ranges::copy(mac, next).out + sizeof(Ipv4));
  return frame;
}

/// Workers share the flag's cache line, so they write it only when they must.
void raise_flag(std::atomic<bool>& flag) {
  if (!flag.load(std::memory_order_relaxed)) flag.store(true, std::memory_order_relaxed);
}

}  // namespace

bool MemberQueue::send_own(std::span<const std::uint8_t> frame) const {
  rte_mbuf* packet = make_packet(pool, frame);
  if (packet == nullptr) return false;
  if (send_counted(*this, {&packet, 1}) == 1) return true;
  free_packet(packet);
  return false;
}

bool MemberQueue::send_slow(slow::Frame frame) const {
  std::ranges::copy(mac.bytes, frame.begin() + sizeof(Mac));
  return send_own(frame);
}

/// Returns whether the frame is LACP's or a marker. One that is cut short or lost counts as dropped.
bool MemberReceiver::take_slow(const rte_mbuf* packet) const {
  const std::uint8_t* bytes = frame_of(packet);
  if (packet->data_len <= slow::subtype_at ||
      wire::read16(bytes + wire::ethernet::type_at) != slow::ethertype ||
      (bytes[slow::subtype_at] != slow::lacp && bytes[slow::subtype_at] != slow::marker)) [[likely]]
    return false;
  if (packet->data_len < sizeof(slow::Frame) || !source_.member->heard.put(wire::raw<slow::Frame>(bytes)))
    bump(source_.counters->drops);
  return true;
}

std::size_t MemberReceiver::receive(std::span<rte_mbuf*> packets) {
  BondMember& member = *source_.member;
  const auto received = packets.first(source_.queue.receive(packets));
  raise_flag(member.was_polled);
  if (received.empty()) return 0;
  raise_flag(member.has_received);
  bump(source_.counters->rx, received.size());
  bump(source_.counters->rx_bytes, bytes_in(received));

  const bool collects = member.collects.load(std::memory_order_relaxed);
  std::size_t kept = 0;
  for (rte_mbuf* packet : received) {
    const bool is_slow = mode_ == BondMode::lacp && take_slow(packet);
    if (collects && !is_slow) [[likely]] {
      packets[kept++] = packet;
      continue;
    }
    if (!is_slow) bump(source_.counters->drops);
    free_packet(packet);
  }
  return kept;
}

bool BondSender::send_own_frames(const MemberQueue& member) const {
  if (!sends_own_) return true;
  BondMember& shared = *member.member;
  for (SlowMailbox& mailbox : shared.to_send)
    mailbox.take([&](const slow::Frame& frame) { return member.send_slow(frame); });
  // One is sent at a time, so that thousands of VLANs do not hold the traffic up.
  if (std::size_t next = shared.announced.load(std::memory_order_relaxed);
      next < announcements_.size() && shared.distributes.load(std::memory_order_relaxed) &&
      member.send_own(frame_announcing(announcements_[next])))
    shared.announced.compare_exchange_strong(next, next + 1 < announcements_.size() ? next + 1 : SIZE_MAX);
  return !shared.to_send.front().is_full();
}

std::size_t BondSender::receive(std::span<rte_mbuf*> /*packets*/) {
  for (const MemberQueue& member : members_) std::ignore = send_own_frames(member);
  return 0;
}

std::size_t BondSender::transmit(std::span<rte_mbuf*> packets) {
  std::array<const MemberQueue*, 2 * max_bond_members> usable;
  std::size_t count = 0;
  for (const MemberQueue& member : members_) {
    if (count < usable.size() && member.member->distributes.load(std::memory_order_relaxed))
      usable[count++] = &member;
  }
  if (count == 0) return 0;
  if (count == 1) return send_own_frames(*usable[0]) ? send_counted(*usable[0], packets) : 0;

  constexpr std::size_t most = 2 * burst_size;
  packets = packets.first(std::min(packets.size(), most));
  std::array<const MemberQueue*, most> chosen;
  for (std::size_t index = 0; index < packets.size(); ++index) {
    const std::uint32_t flow = hash_frame(packets[index]);
    chosen[index] = std::ranges::max(std::span(usable).first(count), {},
                                     [&](const MemberQueue* member) { return score_of(flow, member->port); });
  }
  // Each member's share is gathered behind the frames that earlier members have refused.
  std::array<rte_mbuf*, most> left;
  std::size_t refused = 0;
  for (const MemberQueue* member : std::span(usable).first(count)) {
    std::size_t end = refused;
    for (std::size_t index = 0; index < packets.size(); ++index) {
      if (chosen[index] == member) left[end++] = packets[index];
    }
    const auto share = std::span(left).subspan(refused, end - refused);
    const std::size_t taken = !share.empty() && send_own_frames(*member) ? send_counted(*member, share) : 0;
    for (rte_mbuf* packet : share.subspan(taken)) left[refused++] = packet;
  }
  std::ranges::copy(std::span(left).first(refused), packets.last(refused).begin());
  return packets.size() - refused;
}

}  // namespace bobsled::detail
