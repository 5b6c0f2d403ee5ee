#include "bench/sampling.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

namespace bobsled::bench {

Result<> LoopbackSflow::listen() {
  socket_ = Descriptor(::socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  sockaddr_in own{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  auto* address = reinterpret_cast<sockaddr*>(&own);
  socklen_t size = sizeof own;
  if (!socket_ || ::bind(socket_.get(), address, size) != 0 ||
      ::getsockname(socket_.get(), address, &size) != 0)
    return fail_with_errno("cannot listen for sFlow on 127.0.0.1");
  collector_ = {IpAddress::of(Ipv4{INADDR_LOOPBACK}), ntohs(own.sin_port)};
  return {};
}

Result<> LoopbackSflow::set_rate(std::uint32_t rate) {
  if (auto listening = socket_ ? Result<>() : listen(); !listening) return listening;
  std::optional<SflowConfig> config;
  if (rate != 0) config = SflowConfig{collector_, rate};
  return agent_.prepare(config).map([&] { agent_.commit(config); });
}

void LoopbackSflow::turn() {
  loop_.turn({});
  std::array<std::uint8_t, sflow::Datagram::max_size> datagram;
  while (::recv(socket_.get(), datagram.data(), datagram.size(), 0) > 0) continue;
}

}  // namespace bobsled::bench
