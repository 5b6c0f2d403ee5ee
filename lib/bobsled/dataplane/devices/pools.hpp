// Packet buffers: a common pool on each NUMA node that needs one, pools of larger buffers for the devices
// that cannot chain them, and a pool for each looping capture.
#pragma once

#include <map>
#include <memory>

#include "bobsled/dataplane/devices/capture_file.hpp"

struct rte_mempool;

namespace bobsled::detail {

/// The longest frame in one buffer of a common pool.
inline constexpr std::size_t buffer_bytes = 2048;

inline constexpr std::uint16_t queue_descriptors = 1024;

/// Each ring between lcores has this many slots.
inline constexpr unsigned ring_slots = 1024;

using OwnedPool = std::shared_ptr<rte_mempool>;

/// The pools are sized so that all queues and rings can be full at once.
class Pools {
 public:
  /// A NIC keeps buffers of any pool in its transmit queues, so room is left for `more_nics` that may come.
  Pools(const PortConfigs& ports, std::size_t workers, std::size_t more_nics = 0);

  /// Returns pools for one port that a reload adds. They take no memory that the EAL reserved at its start.
  static Pools for_late_port(const PortConfig& port, const PortConfigs& all, std::size_t workers,
                             std::size_t more_nics);

  /// Whether these ports can receive into the pools, in place of those that they were sized for.
  [[nodiscard]] bool have_room_for(const std::vector<const PortConfig*>& ports) const;

  /// The EAL memory that the ports and their pools will take.
  [[nodiscard]] std::size_t bytes_needed(const std::vector<CaptureFiles>& captures) const;

  Result<rte_mempool*> common(int node);
  /// Returns a pool whose buffers hold that many bytes. NICs that need large buffers share one of each size.
  Result<rte_mempool*> for_frames(std::size_t frame_bytes, int node);
  /// Returns a pool whose buffers hold a whole frame of an `xdp` port.
  Result<rte_mempool*> for_xdp(const PortConfig& port, int node);
  /// Makes the pool of a looping capture. Its buffers are as long as the longest frame, since net_pcap cannot
  /// loop chains.
  Result<rte_mempool*> for_loop(const CaptureFiles& capture, int node);

  /// Hands over the pool of a loop that has ended, or all the pools, for `RetiredPools` to free.
  std::vector<OwnedPool> release_loop(const rte_mempool* pool);
  std::vector<OwnedPool> release_all();

  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] std::size_t in_use() const;

  /// Shares an `xdp` port's buffers out among the queues that its interface has now.
  static unsigned xdp_ring_size(const PortConfig& port, unsigned queues);

  /// Whether a common pool can take a whole burst of the longest frames.
  static bool has_plenty(const rte_mempool* pool);

 private:
  struct Shape {
    std::size_t count;
    std::size_t frame_bytes;
  };

  /// The buffers that some ports keep for receiving.
  struct Receiving {
    std::size_t common = 0;
    std::size_t pages = 0;
    /// The part of `common` that is in the queues of NICs.
    std::size_t in_nics = 0;
    bool has_host = false;

    void add(const PortConfig& port);
  };

  void shape_pools();
  [[nodiscard]] Shape loop_shape(const CaptureFiles& capture) const;
  Result<rte_mempool*> on_node(std::map<int, rte_mempool*>& pools, Shape shape, int node);
  Result<rte_mempool*> create(Shape shape, int node);

  /// The most packets that can have been received and not yet sent or dropped.
  std::size_t in_flight_ = 0;
  Receiving receiving_;
  bool is_late_ = false;
  Shape common_shape_{};
  std::map<int, rte_mempool*> common_;
  /// The `xdp` ports with a large MTU share buffers of a page. The count is 0 if there is no such port.
  Shape page_shape_{};
  std::map<int, rte_mempool*> pages_;
  std::map<std::pair<std::size_t, int>, rte_mempool*> large_;
  std::vector<OwnedPool> pools_;
};

}  // namespace bobsled::detail
