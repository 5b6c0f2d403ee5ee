// The addresses of all the kernel's interfaces, in the kernel's order.
#pragma once

#include <map>

#include "bobsled/control/linux/kernel_sync.hpp"

namespace bobsled::kernel {

class AddressList {
 public:
  /// Returns whether an address has come or gone.
  bool take(const Address& address, const Message& message, Pass pass) {
    const Identity identity(address.index, address.address.own, address.address.subnet);
    if (message.gone || address.duplicate) return all_.erase(identity) != 0;
    const auto [place, is_new] = all_.try_emplace(identity);
    Seen& seen = place->second;
    // Among those of its scope, the kernel lists a new IPv4 address last and a new IPv6 address first. A
    // secondary address that is promoted goes last too.
    const bool is_ipv4 = address.address.own.address.family == Family::ipv4;
    if (message.is_dumped || is_new || (is_ipv4 && seen.address.address.is_secondary))
      seen.order = message.is_dumped || is_ipv4 ? ++count_ : -++count_;
    seen.address = address;
    seen.pass = pass;
    return is_new;
  }

  void sweep(Pass pass) {
    std::erase_if(all_, [&](const auto& each) { return each.second.pass < pass; });
  }

  /// Returns the addresses by interface. They are valid until the next change.
  [[nodiscard]] std::vector<const Address*> in_order() const {
    std::vector<const Seen*> sorted;
    sorted.reserve(all_.size());
    for (const auto& [identity, seen] : all_) sorted.push_back(&seen);
    std::ranges::sort(sorted, {}, [](const Seen* seen) {
      return std::tuple(seen->address.index, -static_cast<int>(seen->address.address.scope), seen->order);
    });
    std::vector<const Address*> addresses(sorted.size());
    std::ranges::transform(sorted, addresses.begin(), [](const Seen* seen) { return &seen->address; });
    return addresses;
  }

 private:
  using Identity = std::tuple<IfIndex, InterfaceAddress, IpRange>;
  struct Seen {
    Address address;
    std::int64_t order = 0;
    Pass pass = 0;
  };

  std::map<Identity, Seen> all_;
  std::int64_t count_ = 0;
};

}  // namespace bobsled::kernel
