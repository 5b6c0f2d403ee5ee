// The data plane: the ports, and the workers that forward between them.
//
// Each worker is an lcore that polls its own receive queues. It takes a burst of up to 64 packets through the
// pipeline (pipeline.hpp), and then sends, drops or punts each packet according to its verdict. A worker
// reads the `Fib` and knows nothing of the RIB. It allocates nothing but packet buffers, and never locks,
// logs or throws. Every packet that it receives is counted as sent, given to the host, or dropped.
//
//   packet/   Bursts, verdicts, and the helpers that read and write headers.
//   stages/   One file for each stage of the pipeline.
//   devices/  Each kind of device, and the packet buffers.
//   ports/    The EAL, which worker serves which queue, and the recovery of a device that breaks.
//   workers/  The worker's loop, and what happens to a packet after the pipeline.
//
// The control lcore gets the packets that workers cannot finish through the `PuntPath`, and copies of frames
// through the `CaptureTap`, and random samples through the `SampleTap`.
//
//     auto dataplane = Dataplane::open(config);
//     Qsbr qsbr((*dataplane)->worker_count());
//     ... add each `port(id)` to a Rib on that qsbr, in order, and load the routes ...
//     (*dataplane)->start(rib.fib(), qsbr);
//
// The ports can change while the workers run. A change takes these steps, and after each it calls `settle`
// until that returns true:
//
//     open_devices   opens the new devices that can be open beside the old. Workers notice nothing.
//     vacate         takes away the old devices that stand in a new one's way.
//     open_devices   opens the rest.
//     offer          lets the new ports send. Only now may the `Fib` lead to them.
//     hold           stops the ports that go from receiving. Only now may the filter lose their rules.
//     commit         lets the new ports receive, and takes away the ports that go.
//
// Until `commit`, the same steps with the old ports undo the change.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "bobsled/dataplane/config.hpp"
#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/explain.hpp"
#include "bobsled/dataplane/port_info.hpp"

namespace bobsled {

class Fib;
class PuntPath;
class CaptureTap;
class SampleTap;
class Qsbr;
class IngressFilter;
class UsedNeighbours;

/// The thread that opens it becomes the control lcore, and makes every call.
class Dataplane {
 public:
  /// This is called on the control lcore: once for each worker, and once more as worker 0 for `explain`.
  using MakeIngressFilter = std::function<std::unique_ptr<IngressFilter>(unsigned worker)>;

  /// Starts the EAL, if this process has not, and the ports. No packet is read before `start`.
  static Result<std::unique_ptr<Dataplane>> open(const DataplaneConfig& config);

  /// Stops the workers and closes the ports, which completes the output captures.
  virtual ~Dataplane() = default;

  [[nodiscard]] virtual unsigned worker_count() const = 0;
  [[nodiscard]] virtual const PortInfo& port(PortId port) const = 0;
  /// Returns a sub-interface's parent. Any other port is its own.
  [[nodiscard]] virtual PortId parent(PortId port) const = 0;

  /// Returns the link state of the port's device, as of the last `tend`.
  [[nodiscard]] virtual bool link_up(PortId port) const = 0;

  /// Has the port's device receive frames for these multicast and unicast MACs, in place of those given
  /// before. The port is no sub-interface. It matters to a device that cannot be made promiscuous. If the
  /// device has no room for them all, it keeps those that it has taken, and the error says which it lacks.
  virtual Result<> join(PortId port, std::vector<Mac> macs) = 0;

  /// Reads the links, and takes the next step in the recovery of each device that has broken. That may change
  /// a port's MAC. Call it several times a second between `start` and `stop`. `report` gets lines for the
  /// log.
  virtual void tend(const std::function<void(const std::string&)>& report) = 0;

  /// Asks the port's device, or its parent's. That can take milliseconds.
  [[nodiscard]] virtual DeviceDetails read_details(PortId port) = 0;

  /// Refuses ports that only a new start can open.
  [[nodiscard]] virtual Result<> check_change(const PortConfigs& next) const = 0;
  /// Whether the port's device would go on forwarding through the change.
  [[nodiscard]] virtual bool keeps_device(PortId port, const PortConfigs& next) const = 0;
  /// Without `must_open`, a device that fails is left for `tend` to try again.
  virtual Result<> open_devices(const PortConfigs& next, bool must_open) = 0;
  virtual void vacate(const PortConfigs& next) = 0;
  virtual void offer(const PortConfigs& next) = 0;
  virtual void hold(const PortConfigs& next) = 0;
  /// It also takes `poll` and `icmp_rate`.
  virtual void commit(const DataplaneConfig& next) = 0;
  /// Publishes what has changed. Returns whether every worker has taken it up, and the devices that have left
  /// are closed. It never waits.
  virtual bool settle() = 0;

  /// Fails once the port's `tx` capture could not be written. The port drops its frames from then on.
  [[nodiscard]] virtual Result<> output_status(PortId port) const = 0;

  /// Starts the workers, and may be called only once. Worker N is reader N of `qsbr`. The arguments must last
  /// until `stop`.
  virtual void start(const Fib& fib, Qsbr& qsbr, const MakeIngressFilter& make_filter = {}) = 0;

  /// Ends the workers, and sends or counts what they had in hand. The counters are final after it.
  virtual void stop() = 0;

  /// Whether every capture has been read to its end. A capture that loops has no end.
  [[nodiscard]] virtual bool captures_done() const = 0;

  [[nodiscard]] virtual Counters counters() const = 0;

  /// Returns each worker's marks, for `Rib::take_used_neighbours`.
  [[nodiscard]] virtual std::vector<UsedNeighbours*> used_neighbours() = 0;

  [[nodiscard]] virtual PuntPath& punt_path() = 0;
  [[nodiscard]] virtual CaptureTap& capture_tap() = 0;
  [[nodiscard]] virtual SampleTap& sample_tap() = 0;

  /// Runs an untagged frame through the pipeline as if it had come in on the port. Nothing is sent or
  /// counted. Call it only after `start`.
  [[nodiscard]] virtual Explanation explain(PortId port, std::span<std::uint8_t> frame) = 0;
};

}  // namespace bobsled
