// What the workers, the control lcore and the bonding driver share about one member of a bond.
#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <optional>
#include <utility>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/port_info.hpp"

namespace bobsled::detail {

/// The frames of LACP and of the marker protocol (IEEE 802.1AX §6.4.2 and §6.5.3).
namespace slow {
inline constexpr std::uint16_t ethertype = 0x8809;
inline constexpr Mac group{{0x01, 0x80, 0xc2, 0, 0, 0x02}};
inline constexpr std::size_t subtype_at = 14;
inline constexpr std::uint8_t lacp = 1;
inline constexpr std::uint8_t marker = 2;
inline constexpr std::size_t actor_state_at = 32;
inline constexpr std::size_t partner_state_at = 52;
using Frame = std::array<std::uint8_t, 124>;
}  // namespace slow

/// Passes the latest frame of one protocol between threads, none of which waits. An LACPDU states all that
/// its sender knows, so a later one may take an earlier one's place.
class SlowMailbox {
 public:
  /// Returns false if another thread is at the mailbox.
  bool put(const slow::Frame& frame) {
    if (state_.exchange(State::busy, std::memory_order_acquire) == State::busy) return false;
    frame_ = frame;
    state_.store(State::full, std::memory_order_release);
    return true;
  }

  /// Shows the frame to `use`, if there is one, and keeps it unless that returns true.
  template <class Use>
  void take(Use&& use) {
    State expected = State::full;
    if (is_full() && state_.compare_exchange_strong(expected, State::busy, std::memory_order_acquire))
      state_.store(use(std::as_const(frame_)) ? State::empty : State::full, std::memory_order_release);
  }

  [[nodiscard]] bool is_full() const { return state_.load(std::memory_order_relaxed) == State::full; }

 private:
  enum class State : std::uint8_t { empty, busy, full };

  std::atomic<State> state_ = State::empty;
  slow::Frame frame_{};
};

struct SlowMailboxes : std::array<SlowMailbox, 2> {
  /// The frame is of LACP or of the marker protocol.
  bool put(const slow::Frame& frame) {
    return (*this)[frame[slow::subtype_at] == slow::lacp ? 0 : 1].put(frame);
  }
};

struct BondMember {
  /// The control lcore sets it while the member's device is open and has a link.
  std::atomic<bool> has_link = false;
  /// The driver's side sets these. They say whether workers take the member's frames, and send on it.
  std::atomic<bool> collects = false;
  std::atomic<bool> distributes = false;
  /// How many of the bond's MACs the member has announced. The driver's side sets it back to 0.
  std::atomic<std::size_t> announced = SIZE_MAX;

  /// Workers set these, and the driver's side clears them.
  std::atomic<bool> was_polled = false;
  std::atomic<bool> has_received = false;

  SlowMailboxes heard;
  SlowMailboxes to_send;

  /// No worker touches the rest.
  std::mutex mutex;
  std::optional<LacpPartner> partner;
  /// The LACPDU that would tell the partner that the member has left.
  std::optional<slow::Frame> farewell;
};

/// One worker's counts of the frames on a member. `drops` are those that came while it was not collecting.
struct alignas(64) MemberCounters {
  PortCounters frames;
};

/// Adds up the counts of all workers.
inline PortCounters sum_of(const std::vector<MemberCounters>& workers) {
  PortCounters sum;
  for (const MemberCounters& worker : workers) {
    for (const auto field : {&PortCounters::rx, &PortCounters::rx_bytes, &PortCounters::tx,
                             &PortCounters::tx_bytes, &PortCounters::drops})
      sum.*field += __atomic_load_n(&(worker.frames.*field), __ATOMIC_RELAXED);
  }
  return sum;
}

}  // namespace bobsled::detail
