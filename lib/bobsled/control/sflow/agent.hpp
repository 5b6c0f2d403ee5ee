// The sFlow agent, which sends the workers' packet samples and the ports' counters to a collector.
//
// Each port is a data source, and samples what it receives. The workers pick the samples and queue them in
// the `SampleTap`. On a timer, the agent takes a bounded share of those, numbers them, and packs them into
// datagrams (datagram.hpp) that it sends through Linux (collector_socket.hpp). So a flood of samples costs
// the control lcore a fixed part of its time, and the rest are lost at the workers' rings.
//
// A sample that is lost, there or at the socket, takes no sequence number and counts in its source's `drops`.
// A gap in the sequence numbers therefore always means a loss on the way to the collector.
#pragma once

#include "bobsled/control/loop/event_loop.hpp"
#include "bobsled/control/metrics/stats.hpp"
#include "bobsled/control/sflow/collector_socket.hpp"
#include "bobsled/control/sflow/datagram.hpp"
#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::sflow {

class Agent {
 public:
  /// These count from the start of the router, through any reload.
  struct Totals {
    /// The flow samples that Linux took, those that found no room in a ring, and those that Linux refused.
    std::uint64_t samples = 0;
    std::uint64_t overrun = 0;
    std::uint64_t unsent = 0;
    std::uint64_t datagrams = 0;
    std::uint64_t send_errors = 0;
  };

  /// Returns the speed in Mbit/s of a port that is no sub-interface, or 0 if it tells none.
  using SpeedOf = std::function<std::uint32_t(PortId)>;

  Agent(
      EventLoop& loop, const Rib& rib, Dataplane& dataplane, SpeedOf speed_of = [](PortId) { return 0U; })
      : loop_(loop),
        rib_(rib),
        dataplane_(dataplane),
        speed_of_(std::move(speed_of)),
        tap_(dataplane.sample_tap()) {}

  /// A change takes `prepare`, which only opens a socket, and then `commit` or `abandon`. An empty
  /// configuration turns sampling off.
  Result<> prepare(const std::optional<SflowConfig>& next);
  void commit(const std::optional<SflowConfig>& next);
  void abandon() { next_socket_.reset(); }

  [[nodiscard]] bool is_on() const { return socket_.has_value(); }

  /// These two are for the router's stop, and may wait for the socket for half a second. `flush` sends the
  /// samples that are queued. `finish` also sends every port's counters.
  void flush();
  void finish();

  [[nodiscard]] Totals totals() const;
  void add_stats(Stats& stats) const;

 private:
  using Clock = EventLoop::Clock;

  struct Source {
    std::uint32_t flow_sequence = 0;
    std::uint32_t counter_sequence = 0;
    std::uint32_t pool = 0;
    /// Added to the tap's count of losses under the port's id, this gives the source's `drops`.
    std::uint32_t drops_offset = 0;
  };

  /// One reading of all the ports' counters, which is sent a few ports at a time.
  struct Poll {
    std::vector<PortCounters> counters;
    /// The ports that are still to be sent, last first.
    std::vector<PortId> left;
    /// Each device is asked for its speed once, however many sub-interfaces it has.
    std::map<PortId, std::uint32_t> speeds;
  };

  void tick();
  void follow_ports();
  void choose_address();
  void take_samples(std::size_t most);
  void take_queued_samples();
  void add_sample(const PacketSample& sample);
  void begin_poll();
  void add_counters();
  void send();

  EventLoop& loop_;
  const Rib& rib_;
  Dataplane& dataplane_;
  SpeedOf speed_of_;
  SampleTap& tap_;
  Clock::time_point started_ = Clock::now();
  SflowConfig config_;
  std::optional<CollectorSocket> socket_;
  std::optional<CollectorSocket> next_socket_;
  IpAddress address_;
  /// The ports as of the last tick, and the sources by `PortId`.
  std::vector<PortId> ports_;
  std::vector<Source> sources_;
  Poll poll_;
  Datagram datagram_;
  /// The source of each flow sample in the datagram.
  std::vector<PortId> packed_;
  Totals totals_;
  Clock::time_point next_poll_;
  Clock::time_point next_send_;
  Clock::time_point next_choice_;
  Clock::time_point next_warning_;
  /// Until this time, a send may wait for room in the socket.
  Clock::time_point patience_;
  EventLoop::Handle ticking_;
};

}  // namespace bobsled::sflow
