#include "bobsled/control/linux/resolver.hpp"

#include <algorithm>

namespace bobsled::kernel {
namespace {

constexpr std::size_t gateways_sought_per_second = 64;
constexpr std::size_t max_searches = Resolver::max_sought + Resolver::gateway_reserve;
static_assert(max_searches < max_held_packets);

}  // namespace

void Resolver::hold(const OnLinkHost& host, HeldPacket packet, Time now) {
  // The neighbour may have been resolved, or the port gone down, since the worker looked.
  if (is_resolved(host) || !rib_.fib().port(host.port).up) return punt_path_.resend(std::move(packet));

  auto search = sought_.find(host);
  if (search == sought_.end()) {
    if (!make_room(host, now)) return punt_path_.drop(std::move(packet), Verdict::hold_full);
    search = sought_.emplace(host, Search{now}).first;
    kernel_.use(host);
  }
  std::vector<HeldPacket>& packets = search->second.packets;
  // Every search has room for its first packet, so a scan of a subnet cannot take the whole queue.
  if (packets.size() == max_held_for_one ||
      (!packets.empty() && held_ - sought_.size() >= max_held_packets - max_searches)) {
    return punt_path_.drop(std::move(packet), Verdict::hold_full);
  }
  packets.push_back(std::move(packet));
  ++held_;
}

/// Finds room for one more search. A scan of one subnet can use up only that link's share, and never the
/// gateways' reserve.
bool Resolver::make_room(const OnLinkHost& host, Time now) {
  if (is_gateway(host) && sought_.size() < max_searches) return true;
  const auto shares_link = [&](const auto& other) {
    return other.first.port == host.port && other.first.address.family == host.address.family;
  };
  const bool link_is_full = std::ranges::count_if(sought_, shares_link) >= std::ptrdiff_t{max_sought_on_link};
  if (!link_is_full && sought_.size() < max_sought) return true;

  const auto oldest = std::ranges::min_element(sought_, {}, [&](const auto& other) {
    return std::pair(link_is_full && !shares_link(other), other.second.since);
  });
  if (now - oldest->second.since < min_resolution_time) return false;
  finish(oldest, [&](HeldPacket packet) { punt_path_.drop(std::move(packet), Verdict::no_neighbour); });
  return true;
}

template <class Dispose>
Resolver::Searches::iterator Resolver::finish(Searches::iterator search, Dispose&& dispose) {
  auto& [host, state] = *search;
  held_ -= state.packets.size();
  for (HeldPacket& packet : state.packets) dispose(std::move(packet));
  // Failed entries would stay in the kernel's table until it was full.
  if (!known_.contains(host) && !is_gateway(host)) kernel_.forget(host);
  return sought_.erase(search);
}

void Resolver::learn(PortId port, const Neighbour& neighbour, Pass pass) {
  const OnLinkHost host{neighbour.address, port};
  if (!neighbour.mac) {
    if (known_.erase(host) != 0) tell_rib(host, std::nullopt);
    return;
  }
  known_.insert_or_assign(host, Known{neighbour.stale, pass});
  tell_rib(host, neighbour.mac);
  if (const auto search = sought_.find(host); search != sought_.end()) {
    finish(search, [&](HeldPacket packet) { punt_path_.resend(std::move(packet)); });
  }
}

void Resolver::sweep(Pass pass) {
  std::erase_if(known_, [&](const auto& each) {
    if (each.second.seen < pass) tell_rib(each.first, std::nullopt);
    return each.second.seen < pass;
  });
}

void Resolver::port_down(PortId port) {
  const auto drop = [&](HeldPacket packet) { punt_path_.drop(std::move(packet), Verdict::port_down); };
  for (auto search = sought_.begin(); search != sought_.end();) {
    search = search->first.port == port ? finish(search, drop) : std::next(search);
  }
}

void Resolver::forget_port(PortId port) {
  port_down(port);
  std::erase_if(known_, [&](const auto& each) {
    if (each.first.port == port) tell_rib(each.first, std::nullopt);
    return each.first.port == port;
  });
}

void Resolver::expire(Time now) {
  for (auto search = sought_.begin(); search != sought_.end();) {
    if (is_resolved(search->first)) {  // `neigh add` has supplied the MAC.
      search = finish(search, [&](HeldPacket packet) { punt_path_.resend(std::move(packet)); });
    } else if (now - search->second.since >= resolution_timeout) {
      search = finish(search, [&](HeldPacket packet) { punt_path_.give_up(std::move(packet)); });
    } else {
      ++search;
    }
  }
}

void Resolver::refresh(const std::vector<OnLinkHost>& used) {
  const auto check = [&](const OnLinkHost& host) {
    if (const auto known = known_.find(host); known != known_.end() && known->second.stale) kernel_.use(host);
  };
  gateways_ = rib_.gateways();
  std::ranges::for_each(gateways_, check);
  for (const OnLinkHost& host : used) {
    if (!is_gateway(host)) check(host);
  }

  // Each call goes on where the last stopped, so that every missing gateway has its turn.
  std::size_t asked = 0;
  for (std::size_t left = gateways_.size(); left != 0 && asked < gateways_sought_per_second; --left) {
    const OnLinkHost& gateway = gateways_[next_gateway_++ % gateways_.size()];
    if (is_resolved(gateway)) continue;
    kernel_.use(gateway);
    ++asked;
  }
}

bool Resolver::is_gateway(const OnLinkHost& host) const {
  return std::ranges::binary_search(gateways_, host);
}

bool Resolver::is_resolved(const OnLinkHost& host) const {
  return rib_.fib().neighbour(host.port, host.address).hop.kind() == HopKind::forward;
}

/// The RIB refuses a neighbour only when its table is full. It counts the refusal, and the neighbour stays
/// unresolved.
void Resolver::tell_rib(const OnLinkHost& host, const std::optional<Mac>& mac) {
  const NeighbourChange change{mac ? Verb::replace : Verb::del,
                               {host.address, mac.value_or(Mac{}), rib_.fib().port(host.port).name}};
  std::ignore = rib_.apply(change, Origin::kernel);
}

}  // namespace bobsled::kernel
