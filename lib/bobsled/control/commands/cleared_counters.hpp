// The counters as `stats` and `port show` print them, which is since the last `stats clear`.
//
// The counters themselves are never reset. Only workers may write theirs, and Prometheus would take a reset
// for a restart. A clear notes each counter's value as its offset, and the two commands subtract that.
//
// Offsets go by the name of their port or BGP neighbour, since a reload can reorder those. One that leaves
// and returns counts from 0 again, and its offsets are dropped. So is any offset that its counter has fallen
// below, as a device's counters do when it is opened again.
#pragma once

#include "bobsled/control/router.hpp"

namespace bobsled {

class ClearedCounters {
 public:
  explicit ClearedCounters(Router& router) : router_(router) {}

  /// Answers `stats`, `stats total` and `stats clear`. The words are those after `stats`.
  Result<Reply> answer(Words words, bool json);

  /// The counters must just have been read.
  void subtract(PortId port, PortCounters& counters);
  void subtract(PortId port, DeviceDetails& details);

 private:
  /// A group of `Stats` such as "ports", and the name of one of its members.
  using Owner = std::pair<std::string, std::string>;
  struct Offsets {
    /// This tells the owner from an earlier or later one of its name.
    std::uint64_t life = 0;
    std::map<std::string, std::uint64_t, std::less<>> values;

    void subtract_from(std::string_view name, std::uint64_t& value);
  };
  using Lives = std::map<Owner, std::uint64_t>;

  Job clear();
  Stats since_clear();
  [[nodiscard]] Lives lives() const;
  [[nodiscard]] std::uint64_t life_of_device(PortId port) const;
  Offsets* find(const Owner& owner, std::uint64_t life);

  Router& router_;
  std::map<Owner, Offsets> offsets_;
};

}  // namespace bobsled
