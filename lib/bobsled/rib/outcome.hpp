// What the RIB says of a change that it has applied.
#pragma once

#include <functional>
#include <new>
#include <optional>
#include <string_view>

#include "bobsled/model/change.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

struct PortState;

enum class Outcome : std::uint8_t { added, replaced, withdrawn, absent };

constexpr std::string_view to_string(Outcome outcome) {
  constexpr std::string_view names[] = {"added", "replaced", "withdrawn", "absent"};
  return names[static_cast<std::size_t>(outcome)];
}

struct Applied {
  Outcome outcome;
  /// A gateway of the route that is on no port's subnet. The route is kept all the same.
  std::optional<IpAddress> off_link;
  /// An absent port or a bond's member that the change names. The pointer holds until that port changes.
  const PortState* unusable_port = nullptr;
};

/// An observer is told of each change that has taken effect. It may be empty.
using ChangeObserver = std::function<void(const Change&)>;

namespace detail {

/// Every change takes the heap that it needs before it shows anything, so one that throws has changed
/// nothing.
template <class Call>
auto refusing_out_of_memory(Call&& call) -> decltype(call()) {
  try {
    return call();
  } catch (const std::bad_alloc&) {
    return fail("out of memory");  // This message is short enough to need no allocation.
  }
}

}  // namespace detail

}  // namespace bobsled
