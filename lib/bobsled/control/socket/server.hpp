// The control socket: how `bobctl` and other programs talk to a running router.
//
// The protocol is lines of text over a Unix socket. The `Server` moves bytes between each client and that
// client's `Session`, and never waits for a client. The session (session.hpp) knows nothing of sockets. It
// cuts the bytes into requests, applies changes to the RIB, and looks up any other command in the table of
// `Commands` (reply.hpp) that the daemon has filled.
//
// A client cannot hold up the router or fill its memory. Each session has a bounded share of a turn, a long
// reply is made only as fast as the client reads it, and changes pause while a stalled worker keeps old nodes
// alive. dumps.hpp prints the tables. captures.hpp, explain.hpp, monitor.hpp and next_hop_show.hpp each hold
// one command.
#pragma once

#include <list>

#include "bobsled/control/loop/event_loop.hpp"
#include "bobsled/control/socket/reply.hpp"

namespace bobsled {

class Listener;
class Rib;

class Server {
 public:
  static constexpr std::size_t max_clients = 512;

  /// The loop, the RIB and the commands must outlive the server.
  static Result<std::unique_ptr<Server>> open(const std::string& path, EventLoop& loop, Rib& rib,
                                              const Commands& commands);
  ~Server();

  [[nodiscard]] std::size_t clients() const;

 private:
  struct Client;

  Server(std::unique_ptr<Listener> listener, EventLoop& loop, Rib& rib, const Commands& commands);

  void accept();
  void serve(std::list<Client>::iterator client);
  bool advance(std::list<Client>::iterator client);
  [[nodiscard]] std::size_t room() const;

  std::unique_ptr<Listener> listener_;
  EventLoop& loop_;
  Rib& rib_;
  const Commands& commands_;
  std::list<Client> clients_;
  EventLoop::Handle accepting_;
  EventLoop::Handle resume_accepting_;
};

}  // namespace bobsled
