// Passes to the kernel what the kernel must see, and the rest to the workers' AF_XDP sockets.
//
// Each store to the stack writes a whole slot of 8 bytes. Without CAP_PERFMON, Linux 6.1 refuses a program
// that writes part of a slot that it has used before.
#include <linux/bpf.h>
#include <linux/if_ether.h>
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

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, steer_max_host_addresses);
  __type(key, struct steer_address);
  __type(value, __u8);
} host_addresses SEC(".maps");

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

// Until this is set, the kernel gets every frame, as if there were no program.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u8);
} enabled SEC(".maps");

// Looks up an array's element. Its key is the first 4 bytes of the slot.
static __always_inline void* element(void* array, __u64 index) {
  const __u64 slot = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? index : index << 32;
  return bpf_map_lookup_elem(array, &slot);
}

static __always_inline __u64 number_at(const __be32* words) {
  return (__u64)bpf_ntohl(words[0]) << 32 | bpf_ntohl(words[1]);
}

static __always_inline enum steer_verdict classify_address(const struct steer_address* address) {
  return bpf_map_lookup_elem(&host_addresses, address) ? steer_to_host : steer_to_workers;
}

// A header that is cut short goes to the workers, which count such faults by name.
static __always_inline enum steer_verdict classify_ipv4(const struct iphdr* ip, const void* end) {
  if ((const void*)(ip + 1) > end) return steer_to_workers;
  return classify_address(&(struct steer_address){.low = bpf_ntohl(ip->daddr), .version = 4});
}

static __always_inline enum steer_verdict classify_ipv6(const struct ipv6hdr* ip, const void* end) {
  if ((const void*)(ip + 1) > end) return steer_to_workers;
  const __be32* words = ip->daddr.in6_u.u6_addr32;
  const struct steer_address address = {number_at(words), number_at(words + 2), 6};
  if (address.high >> 54 == 0x3fa) return steer_link_scope;  // fe80::/10
  return classify_address(&address);
}

// A sub-interface has a TAP companion, so the workers get all of its frames.
static __always_inline enum steer_verdict classify_tagged(const __be16* tag, const void* end) {
  if ((const void*)(tag + 1) > end) return steer_to_workers;
  const __u8* own = element(&own_vlans, bpf_ntohs(*tag) & 0xfff);
  return own && *own ? steer_to_workers : steer_not_ip;
}

static __always_inline enum steer_verdict classify_frame(const struct ethhdr* frame, const void* end) {
  const void* payload = frame + 1;
  if (payload > end) return steer_to_workers;
  if (frame->h_proto == bpf_htons(ETH_P_8021Q)) return classify_tagged(payload, end);
  const int is_ipv4 = frame->h_proto == bpf_htons(ETH_P_IP);
  if (!is_ipv4 && frame->h_proto != bpf_htons(ETH_P_IPV6)) return steer_not_ip;
  if (frame->h_dest[0] & 1) return steer_link_scope;
  return is_ipv4 ? classify_ipv4(payload, end) : classify_ipv6(payload, end);
}

SEC("xdp")
int bobsled_steer(struct xdp_md* context) {
  const __u8* is_enabled = element(&enabled, 0);
  if (!is_enabled || !*is_enabled) return XDP_PASS;
  __u32 verdict = classify_frame((const void*)(long)context->data, (const void*)(long)context->data_end);
  int action = XDP_PASS;
  if (verdict == steer_to_workers) {
    action = (int)bpf_redirect_map(&xsks_map, context->rx_queue_index, XDP_PASS);
    if (action == XDP_PASS) verdict = steer_no_socket;
  }
  __u64* counter = element(&counters, verdict);
  if (counter) ++*counter;
  return action;
}
