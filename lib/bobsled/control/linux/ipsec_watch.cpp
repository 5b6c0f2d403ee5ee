#include "bobsled/control/linux/ipsec_watch.hpp"

#include <libmnl/libmnl.h>
#include <netinet/in.h>
// The kernel's headers must follow the C library's.
#include <linux/xfrm.h>

#include <array>

namespace bobsled::kernel {

IpsecWatch::IpsecWatch() {
  if (mnl_socket* socket = mnl_socket_open2(NETLINK_XFRM, SOCK_CLOEXEC | SOCK_NONBLOCK))
    socket_ = {socket, mnl_socket_close};
}

bool IpsecWatch::has_policies() const {
  struct Head {
    nlmsghdr header;
    std::uint32_t flags;
  };
  const Head request{{sizeof request, XFRM_MSG_GETSPDINFO, NLM_F_REQUEST}};
  // The counts are the reply's first attribute, and the kernel has answered by the time that the send
  // returns.
  struct {
    Head head;
    nlattr attribute;
    xfrmu_spdinfo counts;
    std::array<char, 256> others;
  } reply{};
  return socket_ && mnl_socket_sendto(socket_.get(), &request, sizeof request) > 0 &&
         mnl_socket_recvfrom(socket_.get(), &reply, sizeof reply) > 0 &&
         reply.head.header.nlmsg_type == XFRM_MSG_NEWSPDINFO && reply.attribute.nla_type == XFRMA_SPD_INFO &&
         (reply.counts.outcnt != 0 || reply.counts.fwdcnt != 0);
}

}  // namespace bobsled::kernel
