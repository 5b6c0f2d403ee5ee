// Keeps Linux from routing the packets that arrive on one interface, and from taking the host's twice.
//
// No sysctl does that: IPv6 forwarding has no switch for one interface, and IPv4's is overwritten whenever
// `ip_forward` changes. So this is a table of nftables. It belongs to a netlink socket, which means that
// `nft flush ruleset` leaves it alone, and that it goes when the process does, even after a SIGKILL.
//
//     table inet bobsled-eth1-1234 {
//       flags owner
//       chain forward { iifname "eth1" drop }
//       chain prerouting { iifname "eth1" fib daddr type != { local, broadcast, anycast, multicast } drop }
//       chain input { iifname "eth1" drop }
//     }
//
// The first chain is the guarantee. The second keeps Linux from sending ICMP errors of its own about the
// packets that bobsled forwards, and is left out if the kernel lacks its module. The third is there only for
// an interface that is muted.
//
// With br_netfilter, the frames that cross a bridge meet these chains too, and before the port has seen them.
// So a bridge lacks the second chain, and its first drops only the frames to the bridge's own MACs.
#pragma once

#include <memory>
#include <set>
#include <string>

#include "bobsled/net/address.hpp"
#include "bobsled/net/result.hpp"

struct mnl_socket;

namespace bobsled::kernel {

class TransitBlock {
 public:
  struct Target {
    /// The block goes by the name, so it holds for an interface that is made again.
    std::string interface;
    /// If the interface is a bridge or lies on one, these are its MAC and those of the interfaces under it.
    std::set<Mac> bridge_macs;
    /// The host gets its packets through a TAP companion instead.
    bool is_muted = false;

    friend bool operator==(const Target&, const Target&) = default;
  };

  static Result<TransitBlock> create(const Target& target);

  [[nodiscard]] const Target& target() const { return target_; }

 private:
  TransitBlock() = default;

  Target target_;
  std::shared_ptr<mnl_socket> socket_;
};

}  // namespace bobsled::kernel
