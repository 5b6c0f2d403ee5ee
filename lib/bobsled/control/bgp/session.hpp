// The state machine of one neighbour (RFC 4271 §8), for a speaker that only dials and only receives.
//
// It does no I/O and reads no clock. Its owner tells it the time and what has happened to the connection,
// hands it the bytes that came, and sends its `output`. Whenever the state is `idle`, the owner must close
// the connection. As bobsled never listens, there is no Active state and no collision to resolve.
#pragma once

#include "bobsled/control/bgp/adj_rib_in.hpp"

namespace bobsled::bgp {

enum class State : std::uint8_t { idle, connect, open_sent, open_confirm, established };

std::string_view name_of(State state);

class Session {
 public:
  static constexpr std::chrono::seconds offered_hold_time{90};
  static constexpr std::chrono::seconds connect_time{5};
  /// The wait before the next call doubles with each failure, from the first of these to the second.
  static constexpr std::chrono::milliseconds first_retry{100};
  static constexpr std::chrono::milliseconds last_retry{3000};
  /// A session that has lasted this long, or has sent its whole table, starts the waits anew.
  static constexpr std::chrono::seconds stable_time{10};
  /// The wait after the neighbour has passed its `max_routes`.
  static constexpr std::chrono::seconds hold_off{60};
  /// The routes of a session that a reload restarts stay for at least this long.
  static constexpr std::chrono::seconds restart_stale_time{120};

  struct Status {
    State state = State::idle;
    /// When the session came up, or else when it went down. The attempts in between do not count.
    Clock::time_point since;
    /// The next three are those of the present session, from the neighbour's OPEN on.
    std::uint32_t router_id = 0;
    std::chrono::seconds hold_time{0};
    Encoding encoding;
    std::uint64_t sessions = 0;
    std::uint64_t updates = 0;
    /// How many sessions a malformed message has ended.
    std::uint64_t resets = 0;
    std::string last_error;
  };

  /// The configuration and the sinks must outlive the session.
  Session(const BgpConfig& config, PeerId id, Sinks sinks, Reporter reporter, Clock::time_point now);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  /// Runs the timers. When the state turns to `connect`, the owner must dial.
  void tick(Clock::time_point now);
  void connected(Clock::time_point now);
  /// The connection has failed or ended.
  void lost(const std::string& cause, Clock::time_point now);
  /// Ends the session with a Cease, and leaves its routes alone.
  void shut_down();
  /// Ends the session for good, and withdraws all that it has sent.
  void retire(Clock::time_point now);
  /// Call this when the configuration has changed. With `must_restart`, or if its paths must be sent anew,
  /// the session ends and dials again. Its routes stay meanwhile, whatever `stale_time` is.
  void reconfigure(bool must_restart, Clock::time_point now);

  /// Takes the first message of `input` and returns its length. Returns 0 if the message is not all there, or
  /// if the session has ended.
  std::size_t receive(std::string_view input, Clock::time_point now);
  /// Messages wait that the owner has not handed over yet, so the neighbour is not to blame for the silence.
  void restart_hold_timer(Clock::time_point now);

  /// The bytes to send. The owner removes those that it takes.
  std::string& output() { return output_; }
  /// It is 0 while no KEEPALIVE is to be sent.
  [[nodiscard]] Clock::duration keepalive_time() const;

  /// No other session of this process has had the same number.
  [[nodiscard]] std::uint64_t serial() const { return serial_; }
  [[nodiscard]] State state() const { return status_.state; }
  [[nodiscard]] const Status& status() const { return status_; }
  [[nodiscard]] const AdjRibIn& routes() const { return routes_; }
  [[nodiscard]] const BgpNeighbourConfig& neighbour() const { return config_.neighbours[id_]; }

 private:
  void take_message(MessageType type, Bytes body, Clock::time_point now);
  void take_open(Bytes body, Clock::time_point now);
  void take_update(Bytes body, Clock::time_point now);
  [[nodiscard]] Parsed<Open> check(const Open& open) const;
  [[nodiscard]] AfiSafiSet offered() const;
  void establish(Clock::time_point now);
  void send_keepalive(Clock::time_point now);
  void time_out(Clock::time_point now);
  void refuse(const SessionError& error, Clock::time_point now, Clock::duration least_wait = {});
  void end(const std::string& cause, Clock::time_point now, Clock::duration least_wait = {},
           std::optional<std::chrono::seconds> stale_time = {});

  const BgpConfig& config_;
  PeerId id_;
  static inline std::uint64_t made_ = 0;
  std::uint64_t serial_ = ++made_;
  bool has_flowspec_;
  Reporter reporter_;
  AdjRibIn routes_;
  Status status_;
  bool expects_end_of_rib_ = false;
  /// The cause of the last NOTIFICATION, in either direction, since a session was last established.
  std::string last_notified_;
  Trouble failures_;
  Update update_;
  std::string output_;
  Clock::duration retry_ = first_retry;
  /// When to dial if the state is `idle`, and when to give up in any other state.
  Clock::time_point deadline_;
  Clock::time_point next_keepalive_;
};

/// Gives the names of the kinds, with a blank between them.
std::string describe(AfiSafiSet kinds);

}  // namespace bobsled::bgp
