// One queue of an af_packet port: a packet socket that receives, and one that sends.
//
// DPDK's net_af_packet does not suit a router. It takes no MTU above 1,500, cuts merged frames short, passes
// on unfinished checksums, and has the kernel reassemble IPv4 fragments.
//
// Frames arrive in a mapped ring, which takes no system call. The kernel also queues on the socket each frame
// that is too long for its slot, such as a merged one. Frames leave by sendmmsg, since a transmit ring does
// not say which of its frames were lost.
#pragma once

#include <linux/if_packet.h>
#include <sys/socket.h>

#include <atomic>

#include "bobsled/dataplane/devices/device.hpp"
#include "bobsled/dataplane/devices/segmenter.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {

class PacketSocket final : public SoftQueue {
 public:
  struct Options {
    unsigned interface = 0;
    /// The kernel holds about this many frames of this MTU in each direction.
    std::size_t frame_count = 0;
    std::size_t mtu = 0;
    bool bypasses_qdisc = true;
  };

  explicit PacketSocket(rte_mempool* pool) : pool_(pool) {}

  /// These return false after a failed system call. The socket receives nothing until `listen`.
  bool bind(const Options& options);
  /// Shares the interface's flows with the other sockets of the group. The first one sets its number.
  bool join(std::optional<std::uint16_t>& group);
  bool listen();

  [[nodiscard]] int descriptor() const { return receiver_.get(); }
  /// The kernel unbinds a socket for good when its interface is deleted or leaves the namespace.
  [[nodiscard]] bool is_unbound() const;
  DeviceLosses read_losses();
  /// Throws away the frames that no worker has taken, and returns their number.
  std::uint64_t drain();

  std::size_t receive(std::span<rte_mbuf*> packets) override;
  std::size_t transmit(std::span<rte_mbuf*> packets) override;

 private:
  static constexpr std::size_t batch_size = 32;

  /// It holds an `OffloadHeader`, and then the frame.
  using LongFrame =
      std::array<std::uint8_t, sizeof(OffloadHeader) + max_frame + 2 * wire::ethernet::tag_size>;

  bool map_ring(const Options& options);
  /// Gives the slot in hand back to the kernel, and takes the next. Returns false if nothing waits there.
  bool take_slot();
  void start_frame();
  std::span<std::uint8_t> read_long_frame();

  rte_mempool* pool_;
  Descriptor receiver_;
  Descriptor sender_;
  std::shared_ptr<std::uint8_t> ring_;
  std::size_t slot_size_ = 0;
  std::size_t ring_size_ = 0;
  std::uint64_t overflows_ = 0;

  // The receiving worker's part.
  alignas(64) std::size_t next_slot_at_ = 0;
  tpacket2_hdr* slot_ = nullptr;
  std::unique_ptr<LongFrame> long_frame_ = std::make_unique_for_overwrite<LongFrame>();
  Segmenter segmenter_;
  std::atomic<std::uint64_t> unbuffered_ = 0;
  std::atomic<std::uint64_t> unreadable_ = 0;

  // The transmitting worker's part.
  alignas(64) std::vector<iovec> pieces_;
  std::atomic<std::uint64_t> unsent_ = 0;
};

}  // namespace bobsled::detail
