// The routes that the kernel has for one prefix and metric. It keeps them in a list, and never says where in
// the list a change was made. So these functions repeat what the kernel does.
#pragma once

#include "bobsled/control/linux/messages.hpp"

namespace bobsled::kernel {

/// The routes are in the kernel's order. In IPv6 each path is a route.
using RouteList = std::vector<Target>;

/// Whether the notification can mean more than one thing for this list, so that only a dump can tell.
bool is_ambiguous(const RouteList& list, const Route& route, bool gone);

/// Applies a notification. Doing that twice changes nothing more.
void edit(RouteList& list, const Route& route, bool gone);

/// Gathers one list from a dump.
class DumpedList {
 public:
  /// `before` is the list as it was known until the dump.
  explicit DumpedList(RouteList before) : before_(std::move(before)) {}

  void append(const Route& route);
  RouteList take() && { return std::move(list_); }

 private:
  void put_back_between(const RouteList& siblings);

  RouteList before_;
  RouteList list_;
  /// The places in `list_` of the routes that only `before_` has vouched for.
  std::vector<std::size_t> put_back_;
};

}  // namespace bobsled::kernel
