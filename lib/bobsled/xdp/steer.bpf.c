// Passes to the kernel what the kernel must see, and the rest to the workers' AF_XDP sockets.
//
// The kernel may have forwarding on, and knows nothing of bobsled's filter. So it is passed only what it
// cannot forward: what is not IP, what is addressed to the host, and broadcast and multicast.
//
// Without CAP_PERFMON, Linux 6.1 takes the program only if each store to the stack writes a whole slot of 8
// bytes, if pointers into the frame move only by constants, and if every loop is unrolled.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "maps.h"

// The socket of each receive queue.
struct {
  __uint(type, BPF_MAP_TYPE_XSKMAP);
  __uint(max_entries, steer_max_queues);
  __type(key, __u32);
  __type(value, __u32);
} xsks_map SEC(".maps");

// For the index of each member of a bond, the place of its first queue in `xsks_map`.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, steer_max_queues);
  __type(key, __u64);
  __type(value, __u32);
} first_queues SEC(".maps");

// The destinations that are the host's. They do not overlap.
struct {
  __uint(type, BPF_MAP_TYPE_LPM_TRIE);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, steer_max_host_prefixes);
  __type(key, struct steer_prefix);
  __type(value, __u8);
} host_prefixes SEC(".maps");

// The MACs of the interfaces on this one that are not the router's, such as containers' macvlans.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, steer_max_guests);
  __type(key, __u64);
  __type(value, __u8);
} guests SEC(".maps");

// For each VLAN id, whether it is one of bobsled's sub-interfaces.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 4096);
  __type(key, __u32);
  __type(value, __u8);
} own_vlans SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
  __uint(max_entries, steer_verdicts);
  __type(key, __u32);
  __type(value, __u64);
} counters SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u8);
} switches SEC(".maps");

// Looks up an array's element. Its key is the first 4 bytes of the slot.
static __always_inline void* element(void* array, __u64 index) {
  const __u64 slot = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? index : index << 32;
  return bpf_map_lookup_elem(array, &slot);
}

// Returns the slot that holds these two words, in this order in memory.
static __always_inline __u64 slot_of(__u32 first, __u32 second) {
  return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? (__u64)second << 32 | first
                                                   : (__u64)first << 32 | second;
}

static __always_inline __u64 mac_at(const void* bytes) {
  const __be16* words = bytes;
  return (__u64)bpf_ntohs(words[0]) << 32 | (__u64)bpf_ntohs(words[1]) << 16 | bpf_ntohs(words[2]);
}

static __always_inline const __u8* find_host_prefix(__u32 version, __u64 first, __u64 second) {
  // The compiler would write the halves of a slot apart if it could see them.
  __u64 key[3] = {slot_of(32 + 128, version), first, second};
  barrier_var(key[0]);
  barrier_var(key[1]);
  barrier_var(key[2]);
  return bpf_map_lookup_elem(&host_prefixes, key);
}

// Linux hands such a frame to its sockets, and never forwards it.
static __always_inline enum steer_verdict pass_as_broadcast(struct ethhdr* frame) {
  __builtin_memset(frame->h_dest, 0xff, ETH_ALEN);
  return steer_to_host;
}

// The start of a UDP datagram, as far as the client's MAC if it is DHCP.
struct dhcp_start {
  __be16 source_port, destination_port, length, checksum;
  __u8 operation, others[27], client[ETH_ALEN];
};

// Copies out the bytes that lie at no fixed place in an IP packet.
struct reader {
  struct xdp_md* context;
  __u64 packet_at;
  __u8* bytes;
};

static __always_inline int read_at(struct reader reader, __u64 at, __u32 size) {
  return bpf_xdp_load_bytes(reader.context, reader.packet_at + at, reader.bytes, size) == 0;
}

// Linux may be set to forward a packet to the next address of its source route.
static __always_inline int has_source_route(const struct iphdr* ip, struct reader reader) {
  const __u64 size = ip->ihl * 4;
  const __u8* option = reader.bytes;
  __u64 at = sizeof *ip;
#pragma unroll MAX_IPOPTLEN
  for (int count = 0; count < MAX_IPOPTLEN; ++count) {
    if (at >= size || !read_at(reader, at, 2) || option[0] == IPOPT_END) return 0;
    if (option[0] == IPOPT_LSRR || option[0] == IPOPT_SSRR) return 1;
    at += option[0] == IPOPT_NOOP ? 1 : option[1];
  }
  return 0;
}

static __always_inline int is_from_a_dhcp_server(const struct dhcp_start* message) {
  return message->source_port == bpf_htons(67) && message->destination_port == bpf_htons(68);
}

// dataplane/stages/dhcp_replies.hpp says why these are the host's.
static __always_inline int is_dhcp_reply_to_its_mac(const struct ethhdr* frame, const struct iphdr* ip,
                                                    const void* end, struct reader reader) {
  if (ip->protocol != IPPROTO_UDP || ip->ihl < 5 || (ip->frag_off & bpf_htons(0x1fff)) != 0) return 0;
  // Most packets are ruled out without a copy.
  const struct dhcp_start* usual = (const void*)(ip + 1);
  if ((const void*)(usual + 1) > end || (ip->ihl == 5 && !is_from_a_dhcp_server(usual))) return 0;
  const struct dhcp_start* message = (const void*)reader.bytes;
  return read_at(reader, ip->ihl * 4, sizeof *message) && is_from_a_dhcp_server(message) &&
         message->operation == 2 && mac_at(message->client) == mac_at(frame->h_dest);
}

// A header that is cut short goes to the workers, which count such faults by name.
static __always_inline enum steer_verdict classify_ipv4(struct ethhdr* frame, const struct iphdr* ip,
                                                        const void* end, struct reader reader) {
  if ((const void*)(ip + 1) > end) return steer_to_workers;
  // Some bridges and access points send multicast to each receiver's own MAC (RFC 6085).
  if (bpf_ntohl(ip->daddr) >> 28 == 0xe || ip->daddr == 0xffffffff) return steer_link_scope;
  const __u8* kind = find_host_prefix(4, slot_of(ip->daddr, 0), 0);
  if (!kind)
    return is_dhcp_reply_to_its_mac(frame, ip, end, reader) ? pass_as_broadcast(frame) : steer_to_workers;
  if (*kind == steer_broadcast) return pass_as_broadcast(frame);
  return has_source_route(ip, reader) ? steer_to_workers : steer_to_host;
}

// The same goes for a routing header that has segments left. It counts as there if it cannot be ruled out.
static __always_inline int has_segments_left(const struct ipv6hdr* ip, struct reader reader) {
  const __u8* header = reader.bytes;
  __u64 type = ip->nexthdr;
  __u64 at = sizeof *ip;
#pragma unroll
  for (int count = 0; count < 8; ++count) {
    if (type != IPPROTO_HOPOPTS && type != IPPROTO_DSTOPTS && type != IPPROTO_ROUTING &&
        type != IPPROTO_FRAGMENT)
      return 0;
    if (!read_at(reader, at, 4) || (type == IPPROTO_ROUTING && header[3] != 0)) return 1;
    if (type == IPPROTO_FRAGMENT && (header[2] != 0 || header[3] >= 8))
      return 0;  // This is a later fragment.
    at += type == IPPROTO_FRAGMENT ? 8 : 8 * (header[1] + 1);
    type = header[0];
  }
  return 1;
}

static __always_inline int is_link_local(const struct in6_addr* address) {
  return bpf_ntohl(address->in6_u.u6_addr32[0]) >> 22 == 0x3fa;  // fe80::/10
}

static __always_inline enum steer_verdict classify_ipv6(const struct ipv6hdr* ip, const void* end,
                                                        struct reader reader) {
  if ((const void*)(ip + 1) > end) return steer_to_workers;
  const __be32* words = ip->daddr.in6_u.u6_addr32;
  if (bpf_ntohl(words[0]) >> 24 == 0xff) return steer_link_scope;
  // Linux forwards to another host's link-local address, unless the source is link-local too.
  if (!(is_link_local(&ip->daddr) && is_link_local(&ip->saddr)) &&
      !find_host_prefix(6, slot_of(words[0], words[1]), slot_of(words[2], words[3])))
    return steer_to_workers;
  if (has_segments_left(ip, reader)) return steer_to_workers;
  return is_link_local(&ip->daddr) ? steer_link_scope : steer_to_host;
}

static __always_inline int is_tag(__be16 type) {
  return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD);
}

static __always_inline enum steer_verdict classify_frame(struct ethhdr* frame, const void* end, __u8 switched,
                                                         struct reader reader) {
  const __be16* payload = (const void*)(frame + 1);
  if ((const void*)payload > end) return steer_to_workers;
  // Linux looks behind priority tags. A frame with more than eight is left to the workers.
  __be16 type = frame->h_proto;
#pragma unroll
  for (int tags = 0; tags < 8 && is_tag(type); ++tags) {
    if ((const void*)(payload + 2) > end) return steer_to_workers;
    const __u32 vlan = bpf_ntohs(payload[0]) & 0xfff;
    if (vlan != 0) {
      // A sub-interface has a TAP companion, so the workers get all of its frames.
      const __u8* own = element(&own_vlans, vlan);
      return type == bpf_htons(ETH_P_8021Q) && own && *own ? steer_to_workers : steer_not_ip;
    }
    type = payload[1];
    payload += 2;
    reader.packet_at += 4;
    barrier_var(reader.packet_at);
  }
  if (is_tag(type)) return steer_to_workers;
  if (type != bpf_htons(ETH_P_IP) && type != bpf_htons(ETH_P_IPV6)) return steer_not_ip;
  if (frame->h_dest[0] & 1) return steer_link_scope;
  if (switched & steer_has_guests) {
    const __u64 mac = mac_at(frame->h_dest);
    if (bpf_map_lookup_elem(&guests, &mac)) return steer_to_host;
  }
  return type == bpf_htons(ETH_P_IP) ? classify_ipv4(frame, (const void*)payload, end, reader)
                                     : classify_ipv6((const void*)payload, end, reader);
}

static __always_inline __u32 socket_for(const struct xdp_md* context, __u8 switched) {
  if (!(switched & steer_has_members)) return context->rx_queue_index;
  const __u64 member = context->ingress_ifindex;
  const __u32* first = bpf_map_lookup_elem(&first_queues, &member);
  return first ? *first + context->rx_queue_index : steer_max_queues;
}

SEC("xdp")
int bobsled_steer(struct xdp_md* context) {
  // No other variable may share these slots, since the helper writes them a byte at a time.
  __u64 room[(sizeof(struct dhcp_start) + 7) / 8] = {};
  const struct reader reader = {context, ETH_HLEN, (__u8*)room};
  asm volatile("" : : "r"(room) : "memory");
  const __u8* switched = element(&switches, 0);
  if (!switched || !(*switched & steer_enabled)) return XDP_PASS;
  __u32 verdict =
      classify_frame((void*)(long)context->data, (const void*)(long)context->data_end, *switched, reader);
  int action = XDP_PASS;
  if (verdict == steer_to_workers) {
    action = (int)bpf_redirect_map(&xsks_map, socket_for(context, *switched), XDP_DROP);
    if (action == XDP_DROP) verdict = steer_no_socket;
  }
  __u64* counter = element(&counters, verdict);
  if (counter) ++*counter;
  return action;
}
