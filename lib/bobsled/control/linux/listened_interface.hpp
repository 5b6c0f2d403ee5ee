// Looks after the Linux interface that an af_packet port listens in on.
//
// The port gets copies of the frames, and the kernel still has the originals. It must not forward them, which
// would go round the filter, nor answer them as well as those that reach it through the TAP companion.
// Merging is kept off, since the port cannot undo every kind of it.
#pragma once

#include <chrono>
#include <set>

#include "bobsled/control/linux/borrowed_settings.hpp"
#include "bobsled/control/linux/netlink.hpp"
#include "bobsled/control/linux/transit_block.hpp"

namespace bobsled::kernel {

/// What cannot be done is a warning, since a packet socket takes less privilege than these settings do.
class ListenedInterface {
 public:
  /// `tap` names the port's TAP companion, or is empty.
  ListenedInterface(std::string name, std::string tap, Netlink netlink, BorrowedSettings& settings,
                    Warn warn);

  [[nodiscard]] IfIndex index() const { return index_; }
  /// Takes another TAP companion, or none.
  void set_tap(std::string tap);

  /// Call it each time that the port's device is about to be opened.
  void set_up();
  /// Catches up with what others have changed since. Call it several times a second.
  void keep_up();

 private:
  void look();
  void stop_merging(const Link& link, const std::vector<Link>& all);
  Result<> block_transit(const Link& link, const std::vector<Link>& all, bool is_muted);
  void warn_once(const std::string& text);

  std::string name_;
  std::string tap_;
  Netlink netlink_;
  BorrowedSettings& settings_;
  Warn warn_;

  IfIndex index_ = 0;
  std::optional<TransitBlock> block_;
  std::set<std::string> warnings_;
  std::chrono::steady_clock::time_point next_look_;
};

}  // namespace bobsled::kernel
