// The `capture` command: a stream of a port's frames. The client writes the file, so the daemon's privileges
// are lent to no one.
#pragma once

#include <list>

#include "bobsled/control/loop/event_loop.hpp"
#include "bobsled/control/socket/reply.hpp"
#include "bobsled/dataplane/capture_tap.hpp"
#include "bobsled/formats/io/file_id.hpp"

namespace bobsled {

class Rib;

class Captures {
 public:
  /// A client with more than this waiting for it misses frames.
  static constexpr std::size_t most_behind = std::size_t{8} << 20;

  /// These refuse the file that a client would write to, given its id or its `file_slot`.
  struct Guard {
    std::function<Result<>(FileId)> check_over;
    std::function<Result<>(std::string_view)> check_as;
  };

  Captures(CaptureTap& capture_tap, const Rib& rib, EventLoop& loop);

  /// Starts `capture PORT [count N] [seconds N] [over DEVICE INODE] [as SLOT]`. Each data line is
  /// `in|out NANOSECONDS LENGTH HEX` or `missed N`. The reply must not outlive this object.
  Result<Reply> subscribe(Words words, const Guard& guard);

 private:
  using Clock = std::chrono::system_clock;

  struct Subscriber {
    PortId port = no_port;
    std::uint64_t wanted = UINT64_MAX;
    Clock::time_point start = Clock::now();
    Clock::time_point end = Clock::time_point::max();
    /// `tap_missed` is the tap's count of missed frames at the last report. `missed` counts the frames that
    /// this client has missed since.
    std::uint64_t tap_missed = 0;
    std::uint64_t missed = 0;
    std::string lines;
  };

  /// Gives a share of the tap's copies to their subscribers. Returns whether there were any.
  bool collect();
  Progress stream(Subscriber& subscriber, std::string& out);

  CaptureTap& capture_tap_;
  const Rib& rib_;
  std::list<Subscriber> subscribers_;
  /// This timer frees the copies that no client is left to ask for.
  EventLoop::Handle sweeping_;
};

}  // namespace bobsled
