// One queue of an af_packet port: a packet socket that receives, and one that sends.
//
// DPDK's net_af_packet does not suit a router. It takes no MTU above 1,500, cuts merged frames short, passes
// on unfinished checksums, and has the kernel reassemble IPv4 fragments.
//
// Frames arrive in a mapped ring, which takes no system call. The kernel also queues on the socket each frame
// that is too long for its slot, such as a merged one. Frames leave by sendmmsg, since a transmit ring does
// not say which of its frames were lost.
//
// Linux drops a merged frame that virtio's header cannot describe. Many kernels since 5.6 then leave its slot
// marked as taken, and drop every later frame too. A socket without a ring is slower, but cannot jam.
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
    bool has_ring = true;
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
  /// Whether the ring has been empty since the last call, and the kernel has dropped frames all the same.
  bool seems_jammed();
  DeviceLosses read_losses();
  /// Throws away the frames that no worker has taken. Returns the number of those that are not in the losses.
  std::uint64_t drain();

  std::size_t receive(std::span<rte_mbuf*> packets) override;
  std::size_t transmit(std::span<rte_mbuf*> packets) override;

 private:
  static constexpr std::size_t batch_size = 32;

  /// It holds an `OffloadHeader`, and then the frame.
  using LongFrame =
      std::array<std::uint8_t, sizeof(OffloadHeader) + max_frame + 2 * wire::ethernet::tag_size>;

  bool map_ring(std::size_t block_size);
  void read_counts();

  /// These start on the next frame. They return false if none waits.
  bool take_frame() { return ring_ ? take_slot() : take_message(); }
  bool take_slot();
  bool take_message();
  /// `bytes` has an `OffloadHeader`, and then the frame.
  void start_frame(std::span<std::uint8_t> bytes, const tpacket_auxdata& details);

  rte_mempool* pool_;
  Descriptor receiver_;
  Descriptor sender_;
  std::shared_ptr<std::uint8_t> ring_;
  std::size_t slot_size_ = 0;
  std::size_t ring_size_ = 0;
  std::uint64_t overflows_ = 0;
  /// What the kernel has done since `seems_jammed` last looked, and whether the ring was empty then.
  bool has_taken_ = false;
  bool has_dropped_ = false;
  bool was_empty_ = true;

  // The receiving worker's part.
  alignas(64) std::size_t next_slot_at_ = 0;
  tpacket2_hdr* slot_ = nullptr;
  std::unique_ptr<LongFrame> long_frame_ = std::make_unique_for_overwrite<LongFrame>();
  Segmenter segmenter_;
  tpacket_auxdata details_{};
  std::atomic<std::uint64_t> unbuffered_ = 0;
  std::atomic<std::uint64_t> unreadable_ = 0;

  // The transmitting worker's part.
  alignas(64) std::vector<iovec> pieces_;
  std::atomic<std::uint64_t> unsent_ = 0;
};

}  // namespace bobsled::detail
