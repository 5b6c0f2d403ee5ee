#include "bobsled/dataplane/devices/packet_socket.hpp"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <poll.h>
#include <sys/mman.h>

#include <algorithm>

namespace bobsled::detail {
namespace {

template <class Value>
bool set_socket_option(const Descriptor& socket, int level, int name, const Value& value) {
  return setsockopt(socket.get(), level, name, &value, sizeof value) == 0;
}

/// Lets in that many bytes of each frame from the wire, and nothing of those that are sent to it.
bool let_bytes_in(const Descriptor& socket, std::uint32_t bytes) {
  std::array<sock_filter, 4> steps{{
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, static_cast<std::uint32_t>(SKF_AD_OFF + SKF_AD_PKTTYPE)},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, PACKET_OUTGOING},
      {BPF_RET | BPF_K, 0, 0, 0},
      {BPF_RET | BPF_K, 0, 0, bytes},
  }};
  return set_socket_option(socket, SOL_SOCKET, SO_ATTACH_FILTER, sock_fprog{steps.size(), steps.data()});
}

bool bind_to_interface(const Descriptor& socket, unsigned interface, std::uint16_t protocol) {
  const sockaddr_ll address{.sll_family = AF_PACKET,
                            .sll_protocol = swap_network_order(protocol),
                            .sll_ifindex = static_cast<int>(interface)};
  return bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

void count_one(std::atomic<std::uint64_t>& counter) { counter.fetch_add(1, std::memory_order_relaxed); }

}  // namespace

bool PacketSocket::map_ring(std::size_t block_size) {
  const tpacket_req ring{static_cast<unsigned>(block_size), static_cast<unsigned>(ring_size_ / block_size),
                         static_cast<unsigned>(slot_size_), static_cast<unsigned>(ring_size_ / slot_size_)};
  if (!set_socket_option(receiver_, SOL_PACKET, PACKET_VERSION, int{TPACKET_V2}) ||
      !set_socket_option(receiver_, SOL_PACKET, PACKET_COPY_THRESH, 1) ||
      !set_socket_option(receiver_, SOL_PACKET, PACKET_RX_RING, ring))
    return false;
  void* start = mmap(nullptr, ring_size_, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor(), 0);
  if (start == MAP_FAILED) return false;
  ring_ = {static_cast<std::uint8_t*>(start), [size = ring_size_](void* mapped) { munmap(mapped, size); }};
  return true;
}

bool PacketSocket::bind(const Options& options) {
  for (Descriptor* each : {&receiver_, &sender_}) {
    *each = Descriptor(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!*each) return false;
  }
  // A slot has the kernel's headers and Ethernet's. A size that is a power of two leaves no gaps between
  // blocks.
  constexpr std::size_t headers = 128;
  constexpr std::size_t largest_slot = 1 << 14;
  constexpr std::size_t largest_ring = 1 << 30;
  slot_size_ = std::bit_ceil(std::min(options.mtu + headers, largest_slot));
  const std::size_t block_size = std::max<std::size_t>(slot_size_, getpagesize());
  const std::size_t wanted = std::min(slot_size_ * std::max(options.frame_count, batch_size), largest_ring);
  ring_size_ = (wanted + block_size - 1) / block_size * block_size;
  if (!set_socket_option(receiver_, SOL_PACKET, PACKET_VNET_HDR, 1) ||
      !set_socket_option(receiver_, SOL_PACKET, PACKET_AUXDATA, 1) ||
      (options.has_ring && !map_ring(block_size)))
    return false;
  const auto queue_bytes = static_cast<int>(ring_size_);
  // The second of each pair goes past the system's limit, but works only for a privileged process.
  for (const int name : {SO_RCVBUF, SO_RCVBUFFORCE})
    set_socket_option(receiver_, SOL_SOCKET, name, queue_bytes);
  for (const int name : {SO_SNDBUF, SO_SNDBUFFORCE})
    set_socket_option(sender_, SOL_SOCKET, name, queue_bytes);
  // This saves the kernel a copy. A group of sockets ignores it, and relies on the filter.
  set_socket_option(receiver_, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
  return let_bytes_in(receiver_, 0) &&
         set_socket_option(sender_, SOL_PACKET, PACKET_QDISC_BYPASS, options.bypasses_qdisc ? 1 : 0) &&
         bind_to_interface(receiver_, options.interface, ETH_P_ALL) &&
         bind_to_interface(sender_, options.interface, 0);
}

bool PacketSocket::join(std::optional<std::uint16_t>& group) {
  const unsigned mode = PACKET_FANOUT_HASH | (group ? 0 : PACKET_FANOUT_FLAG_UNIQUEID);
  unsigned fanout = mode << 16 | group.value_or(0);
  socklen_t size = sizeof fanout;
  if (!set_socket_option(receiver_, SOL_PACKET, PACKET_FANOUT, fanout) ||
      getsockopt(descriptor(), SOL_PACKET, PACKET_FANOUT, &fanout, &size) != 0)
    return false;
  group = static_cast<std::uint16_t>(fanout);
  return true;
}

bool PacketSocket::listen() { return let_bytes_in(receiver_, UINT32_MAX); }

bool PacketSocket::is_unbound() const {
  sockaddr_ll address{};
  socklen_t size = sizeof address;
  return getsockname(descriptor(), reinterpret_cast<sockaddr*>(&address), &size) != 0 ||
         address.sll_ifindex < 0;
}

// Reading the kernel's counts clears them. Its count of packets includes the drops.
void PacketSocket::read_counts() {
  tpacket_stats counts{};
  socklen_t size = sizeof counts;
  if (getsockopt(descriptor(), SOL_PACKET, PACKET_STATISTICS, &counts, &size) != 0) return;
  overflows_ += counts.tp_drops;
  has_dropped_ |= counts.tp_drops != 0;
  has_taken_ |= counts.tp_packets != counts.tp_drops;
}

bool PacketSocket::seems_jammed() {
  if (!ring_) return false;
  read_counts();
  const bool is_jammed = was_empty_ && has_dropped_ && !has_taken_;
  pollfd waiting{descriptor(), POLLIN};
  was_empty_ = poll(&waiting, 1, 0) >= 0 && (waiting.revents & POLLIN) == 0;
  has_dropped_ = has_taken_ = false;
  return is_jammed;
}

DeviceLosses PacketSocket::read_losses() {
  read_counts();
  return {overflows_ + unbuffered_.load(std::memory_order_relaxed),
          unreadable_.load(std::memory_order_relaxed), unsent_.load(std::memory_order_relaxed)};
}

std::uint64_t PacketSocket::drain() {
  let_bytes_in(receiver_, 0);
  std::uint64_t frames = 0;
  do {
    for (; !segmenter_.is_done(); segmenter_.next()) ++frames;
  } while (take_frame());
  return frames;
}

bool PacketSocket::take_slot() {
  if (tpacket2_hdr* done = std::exchange(slot_, nullptr))
    std::atomic_ref(done->tp_status).store(TP_STATUS_KERNEL, std::memory_order_release);
  auto* next = reinterpret_cast<tpacket2_hdr*>(ring_.get() + next_slot_at_);
  const std::uint32_t status = std::atomic_ref(next->tp_status).load(std::memory_order_acquire);
  if ((status & TP_STATUS_USER) == 0) return false;
  slot_ = next;
  next_slot_at_ = next_slot_at_ + slot_size_ == ring_size_ ? 0 : next_slot_at_ + slot_size_;

  if ((status & TP_STATUS_COPY) != 0) {
    if (!take_message()) count_one(unreadable_);
  } else if (slot_->tp_snaplen < slot_->tp_len) {
    count_one(unbuffered_);
  } else {
    start_frame(
        {reinterpret_cast<std::uint8_t*>(slot_) + slot_->tp_mac - sizeof(OffloadHeader),
         sizeof(OffloadHeader) + slot_->tp_snaplen},
        {.tp_status = status, .tp_vlan_tci = slot_->tp_vlan_tci, .tp_vlan_tpid = slot_->tp_vlan_tpid});
  }
  return true;
}

bool PacketSocket::take_message() {
  // The details are the only control message that the socket asks for.
  struct {
    alignas(cmsghdr) std::array<char, CMSG_LEN(0)> header;
    tpacket_auxdata details;
  } control{};
  static_assert(sizeof control == CMSG_SPACE(sizeof(tpacket_auxdata)));
  iovec room{long_frame_->data(), long_frame_->size()};
  msghdr message{
      .msg_iov = &room, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
  ssize_t size = recvmsg(descriptor(), &message, 0);
  // An interface that goes down is reported once, ahead of the frames that wait.
  while (size < 0 && errno == ENETDOWN) size = recvmsg(descriptor(), &message, 0);
  // The kernel has thrown away a frame that it cannot describe if it says EINVAL.
  if (size < 0 && errno != EINVAL) return false;
  const bool is_whole = size >= 0 && (message.msg_flags & MSG_TRUNC) == 0;
  start_frame(std::span(*long_frame_).first(is_whole ? size : 0), control.details);
  return true;
}

void PacketSocket::start_frame(std::span<std::uint8_t> bytes, const tpacket_auxdata& details) {
  details_ = details;
  if (bytes.size() < sizeof(OffloadHeader) + wire::ethernet::size ||
      !segmenter_.start(
          bytes.subspan(sizeof(OffloadHeader)),
          std::bit_cast<OffloadHeader>(wire::raw<std::array<char, sizeof(OffloadHeader)>>(bytes.data()))))
    count_one(unreadable_);
}

std::size_t PacketSocket::receive(std::span<rte_mbuf*> packets) {
  std::size_t count = 0;
  // Frames that give no packet must not keep the worker here either.
  for (std::size_t frames = 0; count < packets.size();) {
    if (segmenter_.is_done()) {
      if (frames++ == packets.size() || !take_frame()) break;
      continue;
    }
    rte_mbuf* packet = make_packet(pool_, segmenter_.next());
    if (packet == nullptr) {
      count_one(unbuffered_);
      break;
    }
    // Linux has taken the frame's tag off. A new packet always has the headroom.
    if ((details_.tp_status & TP_STATUS_VLAN_VALID) != 0 && insert_tag(packet, details_.tp_vlan_tci))
      wire::write16(frame_of(packet) + wire::ethernet::type_at, details_.tp_vlan_tpid);
    packets[count++] = packet;
  }
  return count;
}

std::size_t PacketSocket::transmit(std::span<rte_mbuf*> packets) {
  packets = packets.first(std::min(packets.size(), batch_size));
  pieces_.clear();
  for (const rte_mbuf* piece : packets) {
    for (; piece != nullptr; piece = piece->next) pieces_.push_back({frame_of(piece), piece->data_len});
  }
  std::array<mmsghdr, batch_size> messages;
  for (std::size_t index = 0, first = 0; index < packets.size(); first += packets[index++]->nb_segs)
    messages[index] = {.msg_hdr = {.msg_iov = &pieces_[first], .msg_iovlen = packets[index]->nb_segs}};

  int taken = sendmmsg(sender_.get(), messages.data(), packets.size(), 0);
  if (taken < 0) {
    if (errno == EAGAIN) return 0;
    // The interface has refused the first frame, which must not hold up the others.
    count_one(unsent_);
    taken = 1;
  }
  free_packets(packets.first(taken));
  return taken;
}

}  // namespace bobsled::detail
