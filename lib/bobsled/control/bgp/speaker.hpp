// The BGP speaker: takes routes and FlowSpec rules from routing daemons, over iBGP.
//
// It dials its neighbours, listens on nothing, announces nothing and has no policy. For each neighbour:
//
//   connection.hpp  reads the socket, for about a millisecond in each turn of the event loop;
//   session.hpp     is the state machine, which cuts the bytes into messages;
//   adj_rib_in.hpp  hands the routes to the RIB and the rules to the filter, and keeps them when a session
//   ends.
//
// All of that runs on the control lcore. A few things can hold that lcore for longer than a short hold time,
// such as a NIC that is started again or a log that nobody reads. So a thread of the speaker's own sends any
// KEEPALIVE that is overdue. It touches nothing but each connection's `Sender` (transport.hpp).
//
// show.hpp prints the neighbours, and formats/bgp has the messages.
#pragma once

#include <map>
#include <thread>

#include "bobsled/control/bgp/connection.hpp"

namespace bobsled {

class BgpSpeaker {
 public:
  struct Hooks {
    /// While this holds, UPDATEs wait unread.
    std::function<bool()> must_pause;
    /// Hears of each change of a session, in the words that the log has for it.
    std::function<void(const bgp::Session& session, const std::string& text)> on_change;
  };

  /// The speaker has no neighbours yet. The sinks and the loop must outlive it.
  static Result<std::unique_ptr<BgpSpeaker>> start(bgp::Sinks sinks, EventLoop& loop, Hooks hooks);

  /// Fails if too many of the neighbours' ids are still held by neighbours that have left.
  [[nodiscard]] Result<> check_room(const BgpConfig& next) const;
  /// Dials the new neighbours, and withdraws what those that have left had sent. A session whose settings are
  /// the same goes on. `check_room` must have passed.
  void configure(const BgpConfig& next);

  /// The neighbours in it are indexed by `PeerId`, and some may be retired.
  [[nodiscard]] const BgpConfig& config() const { return config_; }

  /// Sends each neighbour a Cease, and dials no more.
  void shut_down();

  /// The sessions are in the order of the configuration.
  [[nodiscard]] std::vector<const bgp::Session*> sessions() const;

 private:
  BgpSpeaker(bgp::Sinks sinks, EventLoop& loop, Hooks hooks);

  [[nodiscard]] std::optional<PeerId> find(const BgpNeighbourConfig& neighbour) const;
  PeerId add(const BgpNeighbourConfig& neighbour);
  void tick();
  void cover_keepalives(const std::stop_token& stop);

  bgp::Sinks sinks_;
  EventLoop& loop_;
  Hooks hooks_;
  BgpConfig config_;
  std::vector<PeerId> order_;
  /// The control lcore holds the lock while it adds or removes a connection.
  std::mutex connections_mutex_;
  std::map<PeerId, bgp::Connection> connections_;
  EventLoop::Handle ticking_;
  std::jthread stand_in_;
};

}  // namespace bobsled
