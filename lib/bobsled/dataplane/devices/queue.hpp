// One queue of a device, as a worker uses it.
#pragma once

#include <cstdint>
#include <span>

struct rte_mbuf;

namespace bobsled::detail {

/// A queue that bobsled runs itself, in either direction or both. Each call returns how many packets it
/// moved.
class SoftQueue {
 public:
  virtual ~SoftQueue() = default;
  virtual std::size_t receive(std::span<rte_mbuf*> /*packets*/) { return 0; }
  /// Takes packets from the front. The caller keeps the others.
  virtual std::size_t transmit(std::span<rte_mbuf*> /*packets*/) { return 0; }
};

/// Only one lcore at a time may receive from a queue, and only one may transmit on it.
struct DeviceQueue {
  std::uint16_t ethdev = 0;
  std::uint16_t index = 0;
  /// If this is set, it takes the place of the ethdev's queue.
  SoftQueue* soft = nullptr;

  /// `receive` and `transmit` return how many packets they moved.
  [[nodiscard]] std::size_t receive(std::span<rte_mbuf*> packets) const;
  [[nodiscard]] std::size_t transmit(std::span<rte_mbuf*> packets) const;

  friend bool operator==(const DeviceQueue&, const DeviceQueue&) = default;
};

}  // namespace bobsled::detail
