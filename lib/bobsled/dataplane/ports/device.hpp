// The DPDK device behind a port.
#pragma once

#include <memory>
#include <span>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/ports/capture_feed.hpp"
#include "bobsled/dataplane/ports/capture_output.hpp"
#include "bobsled/dataplane/ports/pools.hpp"
#include "bobsled/net/descriptor.hpp"

struct rte_mbuf;

namespace bobsled::detail {

/// One queue of a DPDK device. Only one lcore at a time may use it.
struct EthdevQueue {
  std::uint16_t ethdev = 0;
  std::uint16_t index = 0;
  /// If this is set, it takes the frames in place of the transmit queue.
  CaptureOutput* output = nullptr;

  /// `receive` and `transmit` return how many packets they moved.
  [[nodiscard]] std::size_t receive(std::span<rte_mbuf*> packets) const;
  [[nodiscard]] std::size_t transmit(std::span<rte_mbuf*> packets) const;
};

class Device {
 public:
  struct Traits {
    std::string driver;
    Mac mac;
    /// The device's NUMA node, or the control lcore's if the device has none.
    int node = 0;
    rte_mempool* pool = nullptr;
    std::vector<EthdevQueue> rx;
    /// If this is set, frames come from it and not from the receive queue.
    CaptureFeed* feed = nullptr;
    std::vector<EthdevQueue> tx;
    /// The device is a file or a piece of memory, and not a shared medium.
    bool point_to_point = false;
    bool sends_chains = false;
    /// The device sends nothing. Its frames are only counted.
    bool discards = false;
  };

  struct Request {
    const PortConfig& port;
    const CaptureFiles& files;
    std::size_t workers;
    /// Frames may come for MACs other than the device's own.
    bool promiscuous;
  };

  /// Probes, configures and starts the device.
  static Result<std::unique_ptr<Device>> open(const Request& request, Pools& pools);

  Device() = default;
  ~Device();
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;

  [[nodiscard]] const Traits& traits() const { return traits_; }
  [[nodiscard]] bool link_up() const;

  /// Fails once the `tx` file of a pcap port could not be written.
  [[nodiscard]] Result<> output_status() const { return output_ ? output_->status() : Result<>(); }

  /// Sets the counters that only the device knows.
  void read_losses(PortCounters& counters) const;

 private:
  Result<std::string> pcap_arguments(const PcapDevice& pcap);
  Result<> start_feed(const PcapDevice& pcap);
  Result<> open_output(const PcapDevice& pcap);
  Result<> attach(const std::string& arguments, const Request& request, Pools& pools);
  Result<> set_up(std::uint16_t ethdev, const Request& request, Pools& pools);

  Traits traits_;
  std::vector<std::uint16_t> ethdevs_;
  Descriptor input_;
  std::unique_ptr<CaptureOutput> output_;
  std::unique_ptr<CaptureFeed> feed_;
};

}  // namespace bobsled::detail
