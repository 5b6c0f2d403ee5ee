// Gives the ports of a new configuration their ids, and takes back those of ports that have gone.
//
// A port that goes stays in the RIB as an absent one. It keeps its name and its id for as long as a route, a
// neighbour or a rule names it, so those work again when it returns. After that its id is vacant.
#pragma once

#include <chrono>
#include <map>
#include <set>

#include "bobsled/dataplane/config.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

class PortIds {
 public:
  using Clock = std::chrono::steady_clock;

  /// A packet that waits for its neighbour still has the id of the port that it came in on. So a vacant id
  /// goes to a port of another name only after this time.
  static constexpr std::chrono::seconds rest{5};

  explicit PortIds(Rib& rib) : rib_(rib) {}

  /// Returns the id that each port has or is to get, and changes nothing.
  [[nodiscard]] Result<std::vector<PortId>> choose(const PortConfigs& ports, Clock::time_point now) const;
  /// Gives the RIB the new ports under those ids, as absent ones.
  Result<> reserve(const PortConfigs& ports, const std::vector<PortId>& ids);

  /// Notes the addresses of a port that has just gone.
  void leave(PortId id, const std::vector<InterfaceAddress>& addresses) { last_addresses_[id] = addresses; }
  [[nodiscard]] std::vector<InterfaceAddress> last_addresses(PortId id) const;

  /// Makes the ids vacant that nothing names any more. No reload may be under way. It looks at a
  /// slice of the ports, and returns whether more are left.
  bool collect(Clock::time_point now, const std::set<std::string>& named_in_files);

 private:
  struct Vacancy {
    std::string last_name;
    Clock::time_point since;
  };

  Rib& rib_;
  PortId next_collected_ = 0;
  std::map<PortId, Vacancy> vacant_;
  std::map<PortId, std::vector<InterfaceAddress>> last_addresses_;
};

}  // namespace bobsled
