// Linux's side of an `xdp` port whose interface may be a bond of the kernel's.
//
// A bond has no queues that XDP runs on. So the program and the sockets are on its members, where frames
// still have their VLAN tags. Frames leave through the bond itself, which picks the member as it does for
// Linux.
#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "bobsled/dataplane/xdp_host.hpp"

namespace bobsled {

class XdpBondHost : public XdpHost {
 public:
  struct Member {
    /// The queues of all members are numbered in a row for `take_socket`, in the members' order.
    Attachment attachment;
    /// `check` keeps it true while the bond would drop the member's frames.
    std::shared_ptr<std::atomic<bool>> is_standby;
  };

  /// Whether the interface was a bond at the last `attach`.
  [[nodiscard]] virtual bool is_bond() const = 0;
  /// Returns its members as of then. `check` fails once it has others.
  [[nodiscard]] virtual std::vector<Member> members() const = 0;
};

}  // namespace bobsled
