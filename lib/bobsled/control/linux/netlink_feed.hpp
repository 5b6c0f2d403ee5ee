// Keeps a `KernelSync` equal to the kernel's tables. It follows notifications, and reads a dump when those
// are not enough.
//
// A resync marks and sweeps, so what the kernel still has is never withdrawn, even for a moment. It
// subscribes anew, dumps, sweeps, and only then reads the notifications that have gathered. So older news
// never overwrites newer.
//
// If the tables change during a dump, the dump may skip entries that did not change, and for IPv6 routes the
// kernel does not say so. After such a dump, an entry is swept only if the dump before also lacked it, and
// another dump follows.
#pragma once

#include "bobsled/control/linux/kernel_sync.hpp"
#include "bobsled/control/linux/netlink.hpp"
#include "bobsled/control/loop/event_loop.hpp"

namespace bobsled::kernel {

class NetlinkFeed {
 public:
  /// The topics are dumped in the order given.
  NetlinkFeed(EventLoop& loop, std::vector<Topic> topics, KernelSync& sync, Warn warn)
      : loop_(loop), topics_(std::move(topics)), sync_(sync), warn_(std::move(warn)) {}

  /// Returns once a dump has been taken in. A resync that has been asked for still follows.
  Result<> start();

  /// Asks for a resync, after a change of which the kernel gives no notice. Calls that are close together
  /// lead to one resync.
  void resync_soon();

  /// Asks for a resync after this delay, to see whether anything has changed. A large table waits longer, so
  /// that such resyncs take no more than a thirtieth of the time.
  void recheck(EventLoop::Clock::duration delay) { resync_after(std::max(delay, 30 * dump_time_)); }

  [[nodiscard]] std::uint64_t resyncs() const { return pass_ - starts_; }
  [[nodiscard]] std::uint64_t overflows() const { return overflows_; }

 private:
  enum class Phase : std::uint8_t { listening, dumping, sweeping };
  static constexpr auto shortest_delay = std::chrono::milliseconds(100);

  Result<> begin_resync();
  Result<> dump_some();
  void sweep_some();
  void listen();

  void run();
  void step();
  void resync_after(EventLoop::Clock::duration delay);
  void recover(const Error& error);

  EventLoop& loop_;
  std::vector<Topic> topics_;
  KernelSync& sync_;
  Warn warn_;

  std::optional<Netlink> events_;
  std::optional<Netlink> dump_;
  Phase phase_ = Phase::listening;
  std::size_t topic_ = 0;
  Pass pass_ = 0;
  Pass starts_ = 0;
  /// The processor time that the last dump has taken.
  EventLoop::Clock::duration dump_time_{};
  EventLoop::Clock::duration dump_time_so_far_{};
  bool disturbed_ = false;
  std::uint64_t overflows_ = 0;
  EventLoop::Clock::duration retry_delay_ = shortest_delay;
  EventLoop::Clock::time_point resync_due_;

  EventLoop::Handle running_;
  EventLoop::Handle resync_;
};

}  // namespace bobsled::kernel
