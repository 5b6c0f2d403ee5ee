// Neighbours on live ports. The kernel runs ARP and ND but sees no forwarded packet, so this tells it which
// neighbours are needed, mirrors what it learns, and holds packets meanwhile.
#pragma once

#include <chrono>
#include <map>

#include "bobsled/control/linux/kernel_sync.hpp"
#include "bobsled/dataplane/punt_path.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::kernel {

class Resolver {
 public:
  using Time = std::chrono::steady_clock::time_point;

  /// A search lasts as long as the kernel's does by default: three requests, a second apart.
  static constexpr auto resolution_timeout = std::chrono::seconds(3);
  /// When a link has all the searches that it may, one that has run for this long gives way to a new one.
  static constexpr auto min_resolution_time = std::chrono::milliseconds(500);
  /// This many hosts may be sought at once. The kernel has room for 1,024 a family by default.
  static constexpr std::size_t max_sought_on_link = 256;
  static constexpr std::size_t max_sought = 512;
  static constexpr std::size_t max_held_for_one = 16;
  /// This many more searches are allowed, for gateways only.
  static constexpr std::size_t gateway_reserve = 256;

  struct Requests {
    std::function<void(const OnLinkHost&)> use;
    std::function<void(const OnLinkHost&)> forget;
  };

  Resolver(Rib& rib, PuntPath& punt_path, Requests kernel)
      : rib_(rib), punt_path_(punt_path), kernel_(std::move(kernel)) {}

  /// Takes a packet whose neighbour a worker did not know.
  void hold(const OnLinkHost& host, HeldPacket packet, Time now);

  /// Takes what the kernel says of a neighbour. A neighbour that the kernel has deleted comes with no MAC.
  void learn(PortId port, const Neighbour& neighbour, Pass pass);
  void sweep(Pass pass);

  void port_down(PortId port);
  /// Withdraws the neighbours of a port that has lost its interface for good.
  void forget_port(PortId port);

  /// Gives up on the neighbours that have not answered in time.
  void expire(Time now);

  /// Has the kernel check the gateways and the neighbours in use, and seek missing gateways. Call it once a
  /// second.
  void refresh(const std::vector<OnLinkHost>& used);

  [[nodiscard]] std::size_t held() const { return held_; }
  [[nodiscard]] std::size_t sought() const { return sought_.size(); }

 private:
  struct Known {
    bool stale;
    Pass seen;
  };
  struct Search {
    Time since;
    std::vector<HeldPacket> packets;
  };
  using Searches = std::map<OnLinkHost, Search>;

  [[nodiscard]] bool is_gateway(const OnLinkHost& host) const;
  [[nodiscard]] bool is_resolved(const OnLinkHost& host) const;
  bool make_room(const OnLinkHost& host, Time now);
  template <class Dispose>
  Searches::iterator finish(Searches::iterator search, Dispose&& dispose);
  void tell_rib(const OnLinkHost& host, const std::optional<Mac>& mac);

  Rib& rib_;
  PuntPath& punt_path_;
  Requests kernel_;
  std::map<OnLinkHost, Known> known_;
  Searches sought_;
  std::size_t held_ = 0;
  std::vector<OnLinkHost> gateways_;
  std::size_t next_gateway_ = 0;
};

}  // namespace bobsled::kernel
