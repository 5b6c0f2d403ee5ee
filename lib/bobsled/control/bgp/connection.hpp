// Moves bytes between a neighbour's socket and its `Session`, a slice at a time.
#pragma once

#include <memory>

#include "bobsled/control/bgp/session.hpp"
#include "bobsled/control/bgp/transport.hpp"
#include "bobsled/control/loop/event_loop.hpp"

namespace bobsled::bgp {

/// It lasts as long as its neighbour is configured, and dials again whenever the session says so.
class Connection {
 public:
  /// While `must_pause` holds, no UPDATE is taken. All that is passed by reference must outlive it.
  Connection(const BgpConfig& config, PeerId id, Sinks sinks, Reporter reporter, EventLoop& loop,
             const std::function<bool()>& must_pause);

  /// Call this many times a second.
  void tick();
  void shut_down();
  /// These pass the calls on to the session, and send its last words.
  void retire();
  void reconfigure(bool must_restart);
  /// Whether the connection is closed, and nothing that it brought is left in the sinks.
  [[nodiscard]] bool is_spent() const;

  [[nodiscard]] const Session& session() const { return session_; }
  [[nodiscard]] Sender& sender() { return sender_; }

 private:
  /// What the reading waits for.
  enum class Wait : std::uint8_t { input, turn, pause };

  void dial_out(Clock::time_point now);
  void on_ready();
  void read_slice();
  Wait take_messages();
  bool fill(Clock::time_point now);
  void wait_for(Wait wait);
  [[nodiscard]] bool has_unread_input() const;
  void send_output(Clock::time_point now);
  void hang_up(Clock::time_point now);
  void drain();

  EventLoop& loop_;
  const std::function<bool()>& must_pause_;
  Session session_;
  Descriptor socket_;
  Sender sender_;
  /// The bytes from `begin_` to `end_` have been read and not yet taken.
  std::unique_ptr<char[]> buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  Wait wait_ = Wait::input;
  EventLoop::Handle watch_;
  EventLoop::Handle resume_;

  /// The socket of the last session, while its neighbour is given time to read the NOTIFICATION.
  Descriptor closing_;
  Clock::time_point closing_ends_;
  EventLoop::Handle closing_watch_;
};

}  // namespace bobsled::bgp
