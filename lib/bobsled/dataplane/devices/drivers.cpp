#include "bobsled/dataplane/devices/drivers.hpp"

namespace bobsled::detail {

DriverQuirks quirks_of(std::string_view driver) {
  if (driver == "net_virtio")
    return {.pairs_queues = true, .filters_vlans = true, .may_have_no_filter = true};
  if (driver == "net_e1000_em") return {.has_one_tx_queue = true};
  if (driver == "net_vmxnet3") return {.needs_power_of_two_queues = true, .needs_large_buffers = true};
  if (driver == "net_bnxt") return {.needs_large_buffers = true};
  if (driver == "mlx5_pci" || driver == "net_mlx5")
    return {.needs_large_buffers = true, .listed_groups = 127};
  if (driver == "net_iavf") {
    return {.pairs_queues = true,
            .listed_groups = 64,
            .filters_vlans = true,
            .may_strip_tags = true,
            .keeps_buffers = true};
  }
  if (driver == "net_ixgbe_vf")
    return {.needs_power_of_two_queues = true, .listed_groups = 30, .filters_vlans = true};
  if (driver == "net_e1000_igb_vf") return {.listed_groups = 30, .filters_vlans = true};
  if (driver == "net_ena") return {.needs_link_interrupt = true, .needs_timers = true};
  if (driver == "net_null" || driver == "net_ring" || driver == "net_memif") return {.is_memory = true};
  if (driver == "net_pcap") return {.counts_frames_without_buffers = true};
  if (driver == "net_tap" || driver == "net_af_xdp") return {.counts_refusals = true};
  return {};
}

}  // namespace bobsled::detail
