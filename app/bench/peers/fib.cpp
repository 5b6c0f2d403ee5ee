#include "bench/peers/fib.hpp"

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_fib.h>
#include <rte_fib6.h>
#include <rte_version.h>

#include "bench/peers/heap.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::bench {
namespace {

// How rte_fib6 takes one address, and an array of them. Each is 16 bytes in network order.
#if RTE_VERSION >= RTE_VERSION_NUM(24, 11, 0, 0)
using Fib6Address = const rte_ipv6_addr*;
using Fib6Addresses = const rte_ipv6_addr*;
#else
using Fib6Address = const std::uint8_t*;
using Fib6Addresses = std::uint8_t (*)[sizeof(Ipv6)];
#endif

struct FibSize {
  int routes;
  std::uint32_t groups;

  /// An entry holds one flag bit and either a next hop or a group's number.
  [[nodiscard]] bool fits_two_bytes() const { return groups < 1U << 15; }

  /// An upper bound on the memory: the table of the first 24 bits, the groups, and two nodes a route in the
  /// peer's own tree.
  [[nodiscard]] std::size_t bytes() const {
    return (std::size_t{80} << 20) + groups * 1040UL + routes * 2UL * 224;
  }
};

// These overloads give the calls of rte_fib and rte_fib6 common names.

rte_fib* create(Ipv4, const char* name, int socket, FibSize size, bool scalar) {
  rte_fib_conf conf{.type = RTE_FIB_DIR24_8, .max_routes = size.routes};
  conf.dir24_8 = {size.fits_two_bytes() ? RTE_FIB_DIR24_8_2B : RTE_FIB_DIR24_8_4B, size.groups};
  rte_fib* fib = rte_fib_create(name, socket, &conf);
  if (fib != nullptr && scalar) rte_fib_select_lookup(fib, RTE_FIB_LOOKUP_DIR24_8_SCALAR_MACRO);
  return fib;
}
rte_fib6* create(Ipv6, const char* name, int socket, FibSize size, bool scalar) {
  rte_fib6_conf conf{.type = RTE_FIB6_TRIE, .max_routes = size.routes};
  conf.trie = {size.fits_two_bytes() ? RTE_FIB6_TRIE_2B : RTE_FIB6_TRIE_4B, size.groups};
  rte_fib6* fib = rte_fib6_create(name, socket, &conf);
  if (fib != nullptr && scalar) rte_fib6_select_lookup(fib, RTE_FIB6_LOOKUP_TRIE_SCALAR);
  return fib;
}

void destroy(rte_fib* fib) { rte_fib_free(fib); }
void destroy(rte_fib6* fib) { rte_fib6_free(fib); }

int change(rte_fib* fib, Route<Ipv4> route) {
  const auto [address, length] = route.prefix;
  return route.hop != 0 ? rte_fib_add(fib, address, length, route.hop) : rte_fib_delete(fib, address, length);
}
int change(rte_fib6* fib, const Route<Ipv6>& route) {
  const Ipv6 key = swap_network_order(route.prefix.address);
  const auto address = reinterpret_cast<Fib6Address>(&key);
  const unsigned length = route.prefix.length;
  return route.hop != 0 ? rte_fib6_add(fib, address, length, route.hop)
                        : rte_fib6_delete(fib, address, length);
}

void lookup_bulk(rte_fib* fib, Ipv4* keys, std::uint64_t* hops, int count) {
  rte_fib_lookup_bulk(fib, keys, hops, count);
}
void lookup_bulk(rte_fib6* fib, Ipv6* keys, std::uint64_t* hops, int count) {
  rte_fib6_lookup_bulk(fib, reinterpret_cast<Fib6Addresses>(keys), hops, count);
}

}  // namespace

template <Key K>
void PeerFib<K>::Free::operator()(Fib* fib) const {
  destroy(fib);
}

template <Key K>
Result<PeerFib<K>> PeerFib<K>::load(const Routes<K>& routes, Simd simd, std::size_t withdrawals) {
  // Either library takes a group of 256 entries for each byte past the third. How many it sets aside is
  // hard to foretell, so a guess that fails is doubled.
  const auto deep =
      std::ranges::count_if(routes, [](const Route<K>& route) { return route.prefix.length > 24; });
  FibSize size{
      static_cast<int>(routes.size() * 5 / 4 + 10'000),
      static_cast<std::uint32_t>(4096 + (family_of<K> == Family::ipv4 ? deep : 2 * deep + withdrawals))};
  for (static unsigned made = 0;; size.groups *= 2) {
    const auto socket = peer_heap(size.bytes());
    if (!socket) return fail(socket.error());
    PeerFib peer;
    peer.fib_.reset(create(K{}, fmt::format("peer{}", ++made).c_str(), *socket, size, simd < Simd::avx512));
    if (!peer.fib_)
      return fail(
          fmt::format("cannot make an {} for {} routes: {}", name, routes.size(), rte_strerror(rte_errno)));
    const Result<> loaded = peer.apply(routes);
    if (loaded) return peer;
    if (size.groups > 16 * deep) return fail(loaded.error());
  }
}

template <Key K>
std::vector<K> PeerFib<K>::native(std::vector<K> keys) {
  if constexpr (family_of<K> == Family::ipv6)
    std::ranges::transform(keys, keys.begin(), swap_network_order<K>);
  return keys;
}

template <Key K>
void PeerFib<K>::lookup(std::span<const K> native_keys, std::uint64_t* hops) const {
  lookup_bulk(fib_.get(), const_cast<K*>(native_keys.data()), hops, static_cast<int>(native_keys.size()));
}

template <Key K>
Result<> PeerFib<K>::apply(std::span<const Route<K>> updates) {
  for (const Route<K>& update : updates) {
    const int status = change(fib_.get(), update);
    if (status != 0 && (update.hop != 0 || status != -ENOENT)) {
      return fail(fmt::format("{} refused {}: {}", name, to_string(IpRange::of(update.prefix.range())),
                              rte_strerror(-status)));
    }
  }
  return {};
}

template <Key K>
Result<> PeerFib<K>::agrees_with(const Table<K, NextHop>& table, const std::vector<K>& keys) const {
  std::vector<NextHop> hops(keys.size());
  std::vector<std::uint64_t> peer_hops(keys.size());
  table.lookup(keys, hops.data());
  lookup(native(keys), peer_hops.data());
  const auto [hop, peer_hop] = std::ranges::mismatch(hops, peer_hops);
  if (hop == hops.end()) return {};
  return fail(fmt::format("for {}, {} gives next hop {} and {} gives {}",
                          to_string(IpAddress::of(keys[hop - hops.begin()])), table.engine().name, *hop, name,
                          *peer_hop));
}

template class PeerFib<Ipv4>;
template class PeerFib<Ipv6>;

}  // namespace bobsled::bench
