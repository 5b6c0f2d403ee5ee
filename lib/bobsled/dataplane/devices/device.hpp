// The device behind a port.
//
// A device is set up as its port needs it, or `open` fails with the cause and the remedy. A device that is
// open may still break: a NIC is reset or unplugged, or a Linux interface is deleted. Every kind recovers in
// the same way. `check` reports the fault, the workers let go of the queues, and the device is closed and
// then opened again until that works (ports/device_keeper.hpp). The control lcore makes every call.
//
//   ethdev_device.hpp   Any device that DPDK drives. ethdev_plan.hpp decides how it is configured.
//   pci_device.hpp, pcap_device.hpp, memif_device.hpp
//                       What NICs, capture files and memif need beyond that.
//   packet_device.hpp   Packet sockets on a Linux interface.
//   xdp_device.hpp      AF_XDP sockets on a Linux interface.
//   bond_device.hpp     A bond, which stands on the devices of other ports.
#pragma once

#include <memory>
#include <span>

#include "bobsled/dataplane/devices/pools.hpp"
#include "bobsled/dataplane/devices/queue.hpp"
#include "bobsled/dataplane/port_info.hpp"

namespace bobsled::detail {

class CaptureFeed;

/// The frames that a device lost, as `PortCounters` describes them.
struct DeviceLosses {
  std::uint64_t rx_missed = 0;
  std::uint64_t rx_errors = 0;
  std::uint64_t tx_errors = 0;

  friend DeviceLosses operator+(const DeviceLosses& left, const DeviceLosses& right) {
    return {left.rx_missed + right.rx_missed, left.rx_errors + right.rx_errors,
            left.tx_errors + right.tx_errors};
  }
};

class Device {
 public:
  struct Membership {
    PortId port = no_port;
    BondMode mode = BondMode::lacp;

    friend bool operator==(const Membership&, const Membership&) = default;
  };

  struct Request {
    PortConfig port;
    CaptureFiles files;
    std::size_t workers = 1;
    /// Frames may come for MACs other than the device's own.
    bool promiscuous = false;
    /// The VLANs of the port's sub-interfaces, and the MACs of those that have their own.
    std::vector<std::uint16_t> vlans;
    std::vector<Mac> other_macs;
    /// The bond that the port is a member of. The VLANs and MACs above are then the bond's.
    std::optional<Membership> bond;
  };

  /// What the device turned out to be when it was last opened.
  struct Traits {
    std::string driver;
    Mac mac;
    std::uint16_t mtu = 0;
    /// The MTU of a port that states none, and the greatest that the device carries as it is set up now.
    std::uint16_t usual_mtu = 0;
    std::uint16_t greatest_mtu = 0;
    /// The device's NUMA node, or the control lcore's if the device has none.
    int node = 0;
    rte_mempool* pool = nullptr;
    std::vector<DeviceQueue> rx;
    /// If this is set, frames come from it and not from the receive queue.
    CaptureFeed* feed = nullptr;
    std::vector<DeviceQueue> tx;
    /// The device is a file or a piece of memory, and not a shared medium.
    bool point_to_point = false;
    bool sends_chains = false;
    /// The device sends nothing. Its frames are only counted.
    bool discards = false;
  };

  explicit Device(Request request) : request_(std::move(request)) {}
  virtual ~Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;

  [[nodiscard]] const Request& request() const { return request_; }
  [[nodiscard]] const Traits& traits() const { return traits_; }

  /// Finds, configures and starts the device. After a failure, call `close` before trying again.
  virtual Result<> open(Pools& pools) = 0;
  /// Gives the device up. No worker may still use its queues.
  virtual void close() = 0;

  /// Whether the device, which has been closed, has let go of all its buffers.
  [[nodiscard]] virtual bool is_released() const { return true; }

  /// Whether the device can serve this request without being opened again.
  [[nodiscard]] virtual bool can_serve(const Request& request) const;
  /// Takes such a request in place of its own. If the device is open, `make_room` must have worked for it.
  virtual void serve(const Request& request);

  // The calls below are for a device that is open.

  /// Lets in the frames of a request that it can serve, beside those that come in already, while workers use
  /// its queues. The next `serve` shuts out what is then not wanted.
  virtual Result<> make_room(const Request& /*request*/) { return {}; }

  /// Does what cannot be undone, such as emptying a file. It comes before any worker has the device's queues.
  virtual void begin(bool /*is_reload*/) {}

  /// Does the device's upkeep, and fails if it must be opened again. Call it several times a second.
  virtual Result<> check() { return {}; }

  [[nodiscard]] virtual bool read_link() = 0;
  /// Says why the link is down, if that is something that the operator can mend.
  [[nodiscard]] virtual std::string complaint() { return ""; }

  /// Returns the losses since the device was opened.
  [[nodiscard]] virtual DeviceLosses read_losses() = 0;

  [[nodiscard]] virtual DeviceDetails read_details() { return {}; }

  /// Returns the frames that wait in the receive queues, where the device can tell. No worker may be reading.
  [[nodiscard]] virtual std::uint64_t unread() { return 0; }

  /// Has the device receive frames for these multicast and unicast MACs, in place of those given before.
  virtual Result<> join(std::span<const Mac> /*macs*/) { return {}; }

  /// Fails once the `tx` file of a pcap port could not be written.
  [[nodiscard]] virtual Result<> output_status() const { return {}; }

 protected:
  Request request_;
  Traits traits_;
};

/// Returns the node if it is one, and otherwise the control lcore's.
int node_or_own(int node);

}  // namespace bobsled::detail
