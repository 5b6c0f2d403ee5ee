// Linux's side of an `xdp` port: the interface, and the XDP program that sends its frames to the sockets.
#pragma once

#include <string>

#include "bobsled/net/address.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

class XdpHost {
 public:
  struct Attachment {
    std::string interface;
    Mac mac;
    /// Frames arrive on this many queues. The first `tx_queues` of them can send as well.
    unsigned rx_queues = 1;
    unsigned tx_queues = 1;
    /// The NIC's NUMA node, or -1.
    int node = -1;
    bool may_zero_copy = false;
  };

  virtual ~XdpHost() = default;

  /// Sets the interface up and attaches the program, unless that is done already.
  virtual Result<Attachment> attach() = 0;

  /// Makes the next `attach` start afresh. An interface that has been away has lost its settings, and some
  /// drivers run the program only on the queues that they had when it was attached.
  virtual void detach() = 0;

  /// Sends the queue's frames to this socket, until the socket is closed.
  virtual Result<> take_socket(unsigned queue, int socket) = 0;

  /// Fails once the last `Attachment` no longer holds.
  virtual Result<> check() = 0;
};

}  // namespace bobsled
