// What DPDK's drivers need and do not say through the ethdev API. It is taken from their sources in
// DPDK 22.11.
#pragma once

#include <cstdint>
#include <string_view>

namespace bobsled::detail {

struct DriverQuirks {
  /// The device has queues in pairs. virtio's host sends to the receive queue of every pair that is enabled,
  /// and iavf must reset itself to get more pairs.
  bool pairs_queues = false;
  /// em offers two transmit queues, and most of its chips send from only one.
  bool has_one_tx_queue = false;
  bool needs_power_of_two_queues = false;
  /// A jumbo frame goes into one large buffer. With chains, vmxnet3 loses frames, bnxt takes five times the
  /// buffers, and mlx5 has room for an eighth of the frames.
  bool needs_large_buffers = false;

  /// The device is a virtual function, or may be one. If that is not trusted, promiscuous mode reports
  /// success and does nothing, so each MAC must be added. This is the number of multicast MACs that it takes.
  std::uint16_t listed_groups = 0;
  /// Tagged frames come only for the VLANs that were added. Other drivers must not be given any: mlx5 would
  /// stop receiving untagged frames.
  bool filters_vlans = false;
  /// virtio without a control queue has neither a filter nor promiscuous mode, and receives everything.
  bool may_have_no_filter = false;
  /// The physical function may strip tags, whatever the driver asks for.
  bool may_strip_tags = false;

  /// The link is reported only through its interrupt.
  bool needs_link_interrupt = false;
  /// The driver's watchdog, which asks for a reset, is an `rte_timer`.
  bool needs_timers = false;
  /// After a reset, stopping and closing the device does not free the buffers in its queues.
  bool keeps_buffers = false;

  /// The device is a piece of memory, and not a shared medium.
  bool is_memory = false;
  /// `rx_nombuf` counts lost frames. In other drivers it counts failed tries to refill a queue.
  bool counts_frames_without_buffers = false;
  /// `oerrors` counts the frames that the driver hands back, which are counted as `tx_full` already.
  bool counts_refusals = false;
};

DriverQuirks quirks_of(std::string_view driver);

}  // namespace bobsled::detail
