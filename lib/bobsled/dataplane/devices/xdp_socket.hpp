// An AF_XDP socket on one queue of a Linux interface, through libxdp.
//
// The socket's memory (its UMEM) is the whole packet pool, so the kernel writes each frame straight into an
// mbuf, and a frame from another port leaves with no copy on this side. Buffers pass through four rings:
//
//     pool --fill--> kernel --rx--> worker --tx--> kernel --completion--> pool
//
// The kernel leaves 256 bytes free at the start of each chunk of the UMEM, which the XDP program never writes
// to. So a chunk starts at its mbuf, and the frame lands where a NIC would put it, with 2,048 bytes of room.
// With less, ixgbe would round down to 1,024.
//
//     | mbuf, 128 | headroom, 128 | frame, 2,048 |
//
// A port with a large MTU has a pool whose chunks are a whole page, which is the most that the kernel takes.
//
// DPDK's net_af_xdp works in the same way, but it does not suit a router that must go on running. It loses
// the buffers that the kernel holds whenever it is closed, and it does not count a full ring. It also
// attaches an XDP program for each queue, which resets most NICs every time.
#pragma once

#include <xdp/xsk.h>

#include <atomic>

#include "bobsled/dataplane/devices/device.hpp"

namespace bobsled::detail {

class XdpSocket final : public SoftQueue {
 public:
  /// `ring_size` is a power of two. The kernel holds at most that many buffers in each direction.
  XdpSocket(rte_mempool* pool, unsigned ring_size);
  /// Returns the buffers that the kernel held to the pool.
  ~XdpSocket() override;
  XdpSocket(const XdpSocket&) = delete;
  XdpSocket& operator=(const XdpSocket&) = delete;

  /// Returns 0, or an `errno` value. After a failure the socket is of no further use.
  int bind(const std::string& interface, unsigned queue, bool may_zero_copy);
  void close();

  [[nodiscard]] int descriptor() const { return xsk_socket__fd(socket_); }
  /// Whether the kernel has taken the socket off its interface, as it does when that is deleted.
  [[nodiscard]] bool is_unbound() const;
  [[nodiscard]] bool is_zero_copy() const;
  [[nodiscard]] DeviceLosses losses() const;
  /// The frames that have arrived and that no worker has taken.
  [[nodiscard]] std::uint32_t unread() const;

  std::size_t receive(std::span<rte_mbuf*> packets) override;
  std::size_t transmit(std::span<rte_mbuf*> packets) override;

 private:
  /// Notes that the kernel has the buffer, and returns the buffer's address in the UMEM.
  std::uint64_t lend(const rte_mbuf* packet);
  rte_mbuf* take_back(std::uint64_t address);
  [[nodiscard]] std::size_t slot_of(const rte_mbuf* packet) const;

  void refill();
  void free_completed();
  void wake_transmitter();

  rte_mempool* pool_;
  unsigned ring_size_;
  std::span<std::byte> memory_;
  /// Which buffers the kernel has. In zero-copy mode some of them are in no ring.
  std::vector<std::uint8_t> lent_;
  xsk_umem* umem_ = nullptr;
  xsk_socket* socket_ = nullptr;

  // The receiving worker's part.
  alignas(64) xsk_ring_prod fill_{};
  xsk_ring_cons rx_{};
  unsigned unfilled_;

  // The transmitting worker's part.
  alignas(64) xsk_ring_prod tx_{};
  xsk_ring_cons completion_{};
  unsigned uncompleted_ = 0;

  /// The kernel left frames in the transmit ring. The receiving worker reminds it, since no more may come.
  alignas(64) std::atomic<bool> has_backlog_ = false;
  std::atomic<std::uint64_t> unsent_ = 0;
};

}  // namespace bobsled::detail
