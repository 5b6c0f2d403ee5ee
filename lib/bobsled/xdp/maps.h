// What the XDP program and its loader agree on. Both C and C++ read this file.
#pragma once

#include <linux/types.h>

enum {
  steer_max_queues = 64,
  steer_max_host_addresses = 16384,
};

/// Where a frame went, and why. Each has a counter.
enum steer_verdict {
  steer_to_workers,
  steer_not_ip,      ///< ARP, LLDP, IS-IS and the like, and VLANs that bobsled does not have.
  steer_link_scope,  ///< Broadcast, multicast and link-local unicast: most of ND.
  steer_to_host,
  steer_no_socket,  ///< Meant for the workers, but it came in on a queue that none of them reads.
  steer_verdicts,
};

/// A key of `host_addresses`. The address is a number of 128 bits, and an IPv4 one is its low 32.
struct steer_address {
  __u64 high;
  __u64 low;
  __u64 version;
};
