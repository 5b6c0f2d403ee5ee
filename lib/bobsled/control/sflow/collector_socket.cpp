#include "bobsled/control/sflow/collector_socket.hpp"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

namespace bobsled::sflow {
namespace {

union Endpoint {
  sockaddr_in6 ipv6;
  sockaddr_in ipv4;
  sockaddr any;
};

Endpoint endpoint_of(const SflowCollector& collector) {
  Endpoint endpoint{};
  if (collector.address.family == Family::ipv4) {
    endpoint.ipv4 = {AF_INET, htons(collector.port), {htonl(collector.address.as<Ipv4>())}};
  } else {
    endpoint.ipv6 = {AF_INET6, htons(collector.port)};
    store_network(&endpoint.ipv6.sin6_addr, collector.address.bits);
  }
  return endpoint;
}

Descriptor udp_socket_for(const Endpoint& peer) {
  return Descriptor(::socket(peer.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

}  // namespace

Result<CollectorSocket> CollectorSocket::open(const SflowCollector& collector) {
  const std::string refusal = "cannot make a socket for the sFlow collector " + to_string(collector);
  Descriptor socket = udp_socket_for(endpoint_of(collector));
  if (!socket) return fail_with_errno(refusal);
  return CollectorSocket(collector, std::move(socket));
}

int CollectorSocket::send(std::span<const std::uint8_t> datagram, Clock::time_point patience) const {
  const Endpoint peer = endpoint_of(collector_);
  while (::sendto(socket_.get(), datagram.data(), datagram.size(), 0, &peer.any, sizeof peer) < 0) {
    if (const int error = errno; error != EAGAIN || Clock::now() >= patience) return error;
    pollfd room{.fd = socket_.get(), .events = POLLOUT};
    ::poll(&room, 1, 10);
  }
  return 0;
}

// Connecting a UDP socket chooses its source, and sends nothing.
std::optional<IpAddress> CollectorSocket::source() const {
  const Endpoint peer = endpoint_of(collector_);
  const Descriptor probe = udp_socket_for(peer);
  Endpoint own{};
  socklen_t size = sizeof own;
  if (!probe || ::connect(probe.get(), &peer.any, sizeof peer) != 0 ||
      ::getsockname(probe.get(), &own.any, &size) != 0)
    return std::nullopt;
  return collector_.address.family == Family::ipv4 ? IpAddress::of(load_network<Ipv4>(&own.ipv4.sin_addr))
                                                   : IpAddress::of(load_network<Ipv6>(&own.ipv6.sin6_addr));
}

}  // namespace bobsled::sflow
