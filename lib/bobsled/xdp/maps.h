// What the XDP program and its loader agree on. Both C and C++ read this file.
#pragma once

#include <linux/types.h>

enum {
  steer_max_queues = 64,
  steer_max_host_prefixes = 65536,
  steer_max_guests = 4096,
};

/// Where a frame went, and why. Each has a counter.
enum steer_verdict {
  steer_to_workers,
  steer_not_ip,      ///< ARP, LLDP, IS-IS and the like, and VLANs that bobsled does not have.
  steer_link_scope,  ///< Broadcast, multicast and link-local unicast: most of ND.
  steer_to_host,
  steer_no_socket,  ///< Meant for the workers, but dropped, as it came in on a queue that none of them reads.
  steer_verdicts,
};

/// The bits of the one element of `switches`.
enum steer_switch {
  steer_enabled = 1,  ///< Until this is set, the kernel gets every frame, as if there were no program.
  steer_has_guests = 2,
  steer_has_members = 4,  ///< The program is on the members of a bond.
};

/// A key of `host_prefixes`. The prefix covers the version, and then the address in network byte order.
struct steer_prefix {
  __u32 length;
  __u32 version;
  __u64 address[2];
};

/// A value of `host_prefixes`.
enum steer_host_kind {
  steer_local,
  steer_broadcast,
};
