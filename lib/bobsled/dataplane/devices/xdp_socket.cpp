#include "bobsled/dataplane/devices/xdp_socket.hpp"

#include <rte_mbuf.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>

#include "bobsled/dataplane/packet/burst.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"

namespace bobsled::detail {
namespace {

static_assert(sizeof(rte_mbuf) < 256, "a frame must land behind its mbuf");

/// Returns the whole pages that hold the pool's buffers.
std::span<std::byte> memory_of(const rte_mempool* pool) {
  std::byte* first = nullptr;
  std::byte* end = nullptr;
  const rte_mempool_memhdr* chunk = nullptr;
  STAILQ_FOREACH(chunk, &pool->mem_list, next) {
    auto* start = static_cast<std::byte*>(chunk->addr);
    first = first == nullptr ? start : std::min(first, start);
    end = std::max(end, start + chunk->len);
  }
  const auto page = static_cast<std::uintptr_t>(getpagesize());
  const auto into_page = [&](const std::byte* place) {
    return reinterpret_cast<std::uintptr_t>(place) % page;
  };
  return {first - into_page(first), end + (page - into_page(end)) % page};
}

/// Any thread may ask how many entries wait in a ring.
template <class XskRing>
std::uint32_t waiting_in(const XskRing& ring) {
  const std::uint32_t consumed = __atomic_load_n(ring.consumer, __ATOMIC_ACQUIRE);
  return __atomic_load_n(ring.producer, __ATOMIC_ACQUIRE) - consumed;
}

}  // namespace

XdpSocket::XdpSocket(rte_mempool* pool, unsigned ring_size)
    : pool_(pool),
      ring_size_(ring_size),
      memory_(memory_of(pool)),
      lent_(memory_.size() / buffer_bytes),
      unfilled_(ring_size) {}

XdpSocket::~XdpSocket() {
  close();
  const auto free_if_lent = [](rte_mempool*, void* socket, void* object, unsigned) {
    const auto* self = static_cast<XdpSocket*>(socket);
    auto* packet = static_cast<rte_mbuf*>(object);
    if (self->lent_[self->slot_of(packet)] != 0) free_packet(packet);
  };
  rte_mempool_obj_iter(pool_, free_if_lent, this);
}

int XdpSocket::bind(const std::string& interface, unsigned queue, bool may_zero_copy) {
  const xsk_umem_config memory{.fill_size = ring_size_,
                               .comp_size = ring_size_,
                               .frame_size = pool_->elt_size,
                               .flags = XDP_UMEM_UNALIGNED_CHUNK_FLAG};
  if (const int code =
          xsk_umem__create(&umem_, memory_.data(), memory_.size(), &fill_, &completion_, &memory))
    return -code;
  // Some drivers take their first buffers as the socket is bound.
  refill();
  if (unfilled_ != 0) return ENOBUFS;
  xsk_socket_config rings{.rx_size = ring_size_, .tx_size = ring_size_};
  rings.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD;
  rings.bind_flags = XDP_USE_NEED_WAKEUP | (may_zero_copy ? 0 : XDP_COPY);
  return -xsk_socket__create(&socket_, interface.c_str(), queue, umem_, &rx_, &tx_, &rings);
}

void XdpSocket::close() {
  if (socket_ != nullptr) xsk_socket__delete(std::exchange(socket_, nullptr));
  if (umem_ != nullptr) xsk_umem__delete(std::exchange(umem_, nullptr));
}

bool XdpSocket::is_unbound() const {
  int error = 0;
  socklen_t size = sizeof error;
  return getsockopt(descriptor(), SOL_SOCKET, SO_ERROR, &error, &size) != 0 || error == ENETDOWN;
}

bool XdpSocket::is_zero_copy() const {
  xdp_options options{};
  socklen_t size = sizeof options;
  return socket_ != nullptr && getsockopt(descriptor(), SOL_XDP, XDP_OPTIONS, &options, &size) == 0 &&
         (options.flags & XDP_OPTIONS_ZEROCOPY) != 0;
}

DeviceLosses XdpSocket::losses() const {
  xdp_statistics counts{};
  socklen_t size = sizeof counts;
  getsockopt(descriptor(), SOL_XDP, XDP_STATISTICS, &counts, &size);
  return {counts.rx_dropped + counts.rx_ring_full, counts.rx_invalid_descs,
          counts.tx_invalid_descs + unsent_.load(std::memory_order_relaxed)};
}

std::uint32_t XdpSocket::unread() const { return waiting_in(rx_); }

// Buffers are longer than `buffer_bytes`, so no two have the same slot.
std::size_t XdpSocket::slot_of(const rte_mbuf* packet) const {
  return static_cast<std::size_t>(reinterpret_cast<const std::byte*>(packet) - memory_.data()) / buffer_bytes;
}

std::uint64_t XdpSocket::lend(const rte_mbuf* packet) {
  lent_[slot_of(packet)] = 1;
  return reinterpret_cast<const std::byte*>(packet) - memory_.data();
}

rte_mbuf* XdpSocket::take_back(std::uint64_t address) {
  auto* packet = reinterpret_cast<rte_mbuf*>(&memory_[xsk_umem__extract_addr(address)]);
  lent_[slot_of(packet)] = 0;
  return packet;
}

void XdpSocket::refill() {
  std::array<rte_mbuf*, burst_size> fresh;
  while (unfilled_ != 0) {
    const unsigned count = std::min<unsigned>(unfilled_, fresh.size());
    std::uint32_t place = 0;
    // A zero-copy driver may hand a frame on before it says that it has read the fill ring.
    if (xsk_prod_nb_free(&fill_, count) < count || rte_pktmbuf_alloc_bulk(pool_, fresh.data(), count) != 0)
      return;
    xsk_ring_prod__reserve(&fill_, count, &place);
    for (const rte_mbuf* packet : std::span(fresh).first(count))
      *xsk_ring_prod__fill_addr(&fill_, place++) = lend(packet);
    xsk_ring_prod__submit(&fill_, count);
    unfilled_ -= count;
  }
}

std::size_t XdpSocket::receive(std::span<rte_mbuf*> packets) {
  if (has_backlog_.load(std::memory_order_relaxed)) wake_transmitter();
  std::uint32_t place = 0;
  const unsigned count = xsk_ring_cons__peek(&rx_, packets.size(), &place);
  for (rte_mbuf*& packet : packets.first(count)) {
    const xdp_desc* frame = xsk_ring_cons__rx_desc(&rx_, place++);
    packet = take_back(frame->addr);
    packet->data_off = xsk_umem__extract_offset(frame->addr) - sizeof(rte_mbuf);
    packet->pkt_len = packet->data_len = frame->len;
  }
  if (count != 0) xsk_ring_cons__release(&rx_, count);
  unfilled_ += count;
  refill();
  if (count == 0 && xsk_ring_prod__needs_wakeup(&fill_) != 0)
    recvfrom(descriptor(), nullptr, 0, MSG_DONTWAIT, nullptr, nullptr);
  return count;
}

void XdpSocket::free_completed() {
  std::array<rte_mbuf*, burst_size> sent;
  std::uint32_t place = 0;
  while (const unsigned count = xsk_ring_cons__peek(&completion_, sent.size(), &place)) {
    for (rte_mbuf*& packet : std::span(sent).first(count))
      packet = take_back(*xsk_ring_cons__comp_addr(&completion_, place++));
    xsk_ring_cons__release(&completion_, count);
    free_packets(std::span(sent).first(count));
    uncompleted_ -= count;
  }
}

/// In copy mode each call sends at most 32 frames, and stops at a frame that the interface drops.
void XdpSocket::wake_transmitter() {
  has_backlog_.store(false, std::memory_order_relaxed);
  for (std::uint32_t waiting = waiting_in(tx_); waiting != 0 && xsk_ring_prod__needs_wakeup(&tx_) != 0;) {
    if (send(descriptor(), nullptr, 0, MSG_DONTWAIT) == 0) return;
    if (errno == EBUSY) unsent_.fetch_add(1, std::memory_order_relaxed);
    if (const std::uint32_t before = std::exchange(waiting, waiting_in(tx_)); waiting >= before)
      return has_backlog_.store(true, std::memory_order_relaxed);
  }
}

std::size_t XdpSocket::transmit(std::span<rte_mbuf*> packets) {
  free_completed();
  const unsigned wanted = std::min<std::size_t>(packets.size(), ring_size_ - uncompleted_);
  const unsigned room = std::min(wanted, xsk_prod_nb_free(&tx_, wanted));
  unsigned count = 0;
  unsigned too_long = 0;
  for (rte_mbuf* packet : packets.first(room)) {
    if (packet->pool != pool_ || packet->nb_segs != 1) {
      rte_mbuf* copy = rte_pktmbuf_copy(packet, pool_, 0, UINT32_MAX);
      if (copy == nullptr) break;
      free_packet(std::exchange(packet, copy));
      // Only the host sends such a frame, through a TAP whose MTU has been raised.
      if (packet->nb_segs != 1) {
        free_packet(packet);
        unsent_.fetch_add(1, std::memory_order_relaxed);
        ++too_long;
        continue;
      }
    }
    std::uint32_t place = 0;
    xsk_ring_prod__reserve(&tx_, 1, &place);
    const std::uint64_t offset = (sizeof(rte_mbuf) + packet->data_off) << XSK_UNALIGNED_BUF_OFFSET_SHIFT;
    *xsk_ring_prod__tx_desc(&tx_, place) = {.addr = lend(packet) | offset, .len = packet->data_len};
    ++count;
  }
  xsk_ring_prod__submit(&tx_, count);
  uncompleted_ += count;
  wake_transmitter();
  return count + too_long;
}

}  // namespace bobsled::detail
