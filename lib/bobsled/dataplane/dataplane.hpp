// The ports and the workers that forward between them.
//
//     auto dataplane = Dataplane::open(settings);
//     Qsbr qsbr((*dataplane)->worker_count());
//     ... add each `port(id)` to a Rib on that qsbr, in order, and load the routes ...
//     (*dataplane)->start(rib.fib(), qsbr);
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/settings.hpp"
#include "bobsled/dataplane/stages/icmp.hpp"

namespace bobsled {

class Fib;
class HostLink;
class Mirror;
class Qsbr;
class Screen;
class UseMarks;

struct PortInfo {
  Mac mac;
  std::uint16_t mtu = 0;
  /// DPDK's name for it, such as "net_pcap".
  std::string driver;
};

struct Explanation {
  Verdict verdict = Verdict::forward;
  /// The filter rule that matched, if any did.
  std::string rule;
  bool looked_up = false;
  std::optional<OnLink> next_hop;
  /// The ICMP error that would answer it, rate limit aside.
  std::optional<IcmpKind> icmp;
};

/// The thread that opens it becomes the control lcore, and makes every call.
class Dataplane {
 public:
  /// Called on the control lcore: once for each worker, and once more as worker 0 for `explain`.
  using MakeScreen = std::function<std::unique_ptr<Screen>(unsigned worker)>;

  /// Starts the EAL, if this process has not, and the ports. No packet is read before `start`.
  static Result<std::unique_ptr<Dataplane>> open(const DataplaneSettings& settings);

  /// Stops the workers and closes the ports, which completes the output captures.
  virtual ~Dataplane() = default;

  [[nodiscard]] virtual unsigned worker_count() const = 0;
  [[nodiscard]] virtual const PortInfo& port(PortId port) const = 0;

  /// Asks the device, without waiting.
  [[nodiscard]] virtual bool link_up(PortId port) const = 0;

  /// Once only. Worker N is reader N of `qsbr`. The arguments must last until `stop`.
  virtual void start(const Fib& fib, Qsbr& qsbr, const MakeScreen& make_screen = {}) = 0;

  /// Ends the workers, and sends or counts what they had in hand. The counters are final after it.
  virtual void stop() = 0;

  /// Whether every capture has been read to its end, which one that loops never is.
  [[nodiscard]] virtual bool captures_done() const = 0;

  [[nodiscard]] virtual Counters counters() const = 0;

  /// Each worker's, for `Rib::take_used_neighbours`.
  [[nodiscard]] virtual std::vector<UseMarks*> use_marks() = 0;

  [[nodiscard]] virtual HostLink& host_link() = 0;
  [[nodiscard]] virtual Mirror& mirror() = 0;

  /// After `start`: runs an untagged frame through the stages as if it had come in on the port. Nothing is
  /// sent or counted.
  [[nodiscard]] virtual Explanation explain(PortId port, std::span<std::uint8_t> frame) = 0;
};

}  // namespace bobsled
