#include "bobsled/xdp/steering.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>

#include <algorithm>
#include <numeric>
#include <string_view>
#include <vector>

#include "bobsled/xdp/maps.h"

namespace bobsled {
namespace {

static_assert(Steering::max_queues == steer_max_queues);
static_assert(Steering::max_host_prefixes == steer_max_host_prefixes);

constexpr const char* steer_name = "bobsled_steer";
alignas(8) constexpr unsigned char steer_bytes[] = {
#include "steer_bytes.inc"
};

steer_prefix key_of(const IpRange& prefix) {
  return with_family(prefix.family, [&]<Key K>(K) {
    const Range<K> range = prefix.as<K>();
    steer_prefix key{32 + common_length(range.first, range.last), std::same_as<K, Ipv4> ? 4U : 6U};
    store_network(reinterpret_cast<std::uint8_t*>(key.address), range.first);
    return key;
  });
}

std::uint64_t key_of(const Mac& mac) {
  std::uint64_t number = 0;
  for (const std::uint8_t byte : mac.bytes) number = number << 8 | byte;
  return number;
}

Result<> refusal(int code, const std::string& what, std::size_t limit) {
  if (code == -E2BIG || code == -ENOSPC)
    return fail("the XDP program holds at most " + std::to_string(limit) + ' ' + what);
  return fail_with_errno("cannot update the XDP program's maps", -code);
}

}  // namespace

Result<std::unique_ptr<Steering>> Steering::load() {
  std::unique_ptr<Steering> steering(new Steering);
  const bpf_object_open_opts named{.sz = sizeof named, .object_name = steer_name};
  steering->object_ = {bpf_object__open_mem(steer_bytes, sizeof steer_bytes, &named), bpf_object__close};
  if (!steering->object_) return fail_with_errno("cannot open the XDP program");
  if (const int code = bpf_object__load(steering->object_.get()); code != 0) {
    return fail_with_errno(code == -EPERM
                               ? "cannot load the XDP program, which takes root or CAP_BPF and CAP_NET_ADMIN"
                               : "the kernel refuses the XDP program, for the reason that libbpf has logged",
                           -code);
  }
  return steering;
}

Result<> Steering::vacate(unsigned interface) {
  const int index = static_cast<int>(interface);
  bpf_xdp_query_opts attached{.sz = sizeof attached};
  if (const int code = bpf_xdp_query(index, 0, &attached); code != 0) {
    return fail_with_errno("cannot ask for its XDP program", -code);
  }
  if (attached.attach_mode == XDP_ATTACHED_NONE) return {};

  const Descriptor program(bpf_prog_get_fd_by_id(attached.prog_id));
  bpf_prog_info info{};
  std::uint32_t size = sizeof info;
  if (!program || bpf_obj_get_info_by_fd(program.get(), &info, &size) != 0) {
    return fail_with_errno("it has an XDP program, and bobsled cannot tell whose");
  }
  if (std::string_view(info.name) != steer_name) {
    return fail("it has another XDP program, " + std::string(info.name) + " (id " + std::to_string(info.id) +
                "), which bobsled leaves alone");
  }

  // Naming the old program keeps the kernel from detaching one that has just taken its place.
  const bpf_xdp_attach_opts only_ours{.sz = sizeof only_ours, .old_prog_fd = program.get()};
  const int code =
      bpf_xdp_detach(index, attached.attach_mode == XDP_ATTACHED_SKB ? XDP_FLAGS_SKB_MODE : 0, &only_ours);
  if (code == -EBUSY) return fail("another bobsled is running on it");
  if (code != 0) return fail_with_errno("cannot detach the XDP program of an earlier run", -code);
  return {};
}

Result<> Steering::attach(unsigned interface, Mode mode) {
  const bool is_native = mode == Mode::native;
  const bpf_link_create_opts options{.sz = sizeof options,
                                     .flags = is_native ? XDP_FLAGS_DRV_MODE : XDP_FLAGS_SKB_MODE};
  Descriptor link(bpf_link_create(program_descriptor(), static_cast<int>(interface), BPF_XDP, &options));
  if (!link) return fail_with_errno("cannot attach the XDP program");
  links_.push_back(std::move(link));
  return {};
}

bool Steering::is_attached() const {
  return !links_.empty() && std::ranges::all_of(links_, [](const Descriptor& link) {
    bpf_link_info info{};
    std::uint32_t size = sizeof info;
    return bpf_obj_get_info_by_fd(link.get(), &info, &size) == 0 && info.xdp.ifindex != 0;
  });
}

Result<> Steering::set_first_queues(const std::map<unsigned, unsigned>& members) {
  const int descriptor = map("first_queues");
  for (std::uint64_t old = 0; bpf_map_get_next_key(descriptor, nullptr, &old) == 0;) {
    if (const int code = bpf_map_delete_elem(descriptor, &old); code != 0)
      return refusal(code, "members", max_queues);
  }
  for (const auto& [interface, first] : members) {
    const std::uint64_t key = interface;
    if (const int code = bpf_map_update_elem(descriptor, &key, &first, BPF_ANY); code != 0)
      return refusal(code, "members", max_queues);
  }
  return set_switch(steer_has_members, !members.empty());
}

Result<> Steering::enable() { return set_switch(steer_enabled, true); }

Result<> Steering::set_switch(std::uint8_t bit, bool on) {
  const std::uint32_t only = 0;
  const std::uint8_t switches = on ? switches_ | bit : switches_ & ~bit;
  if (switches != switches_ && bpf_map_update_elem(map("switches"), &only, &switches, BPF_ANY) != 0)
    return fail_with_errno("cannot switch the XDP program");
  switches_ = switches;
  return {};
}

Result<> Steering::take_socket(unsigned queue, int socket) {
  if (bpf_map_update_elem(map("xsks_map"), &queue, &socket, BPF_ANY) != 0) {
    return fail_with_errno("cannot give queue " + std::to_string(queue) + " to the XDP program");
  }
  return {};
}

// The new prefixes go in first, so that a destination which stays the host's is never missing.
Result<> Steering::set_host_prefixes(const HostPrefixes& prefixes) {
  const int descriptor = map("host_prefixes");
  Result<> done;
  for (const auto& [prefix, kind] : prefixes) {
    if (const auto old = host_prefixes_.find(prefix); old != host_prefixes_.end() && old->second == kind)
      continue;
    const steer_prefix key = key_of(prefix);
    const std::uint8_t value = kind == HostKind::local ? steer_local : steer_broadcast;
    if (const int code = bpf_map_update_elem(descriptor, &key, &value, BPF_ANY); code != 0) {
      done = refusal(code, "of the host's addresses and prefixes", max_host_prefixes);
      break;
    }
    host_prefixes_.insert_or_assign(prefix, kind);
  }
  std::erase_if(host_prefixes_, [&](const auto& old) {
    const steer_prefix key = key_of(old.first);
    return !prefixes.contains(old.first) && bpf_map_delete_elem(descriptor, &key) == 0;
  });
  return done;
}

Result<> Steering::set_guests(std::span<const Mac> macs) {
  const std::set<Mac> wanted(macs.begin(), macs.end());
  if (wanted == guests_) return {};
  const int descriptor = map("guests");
  std::erase_if(guests_, [&](const Mac& old) {
    const std::uint64_t key = key_of(old);
    return !wanted.contains(old) && bpf_map_delete_elem(descriptor, &key) == 0;
  });
  if (auto switched = set_switch(steer_has_guests, !wanted.empty()); !switched) return switched;
  for (const Mac& mac : wanted) {
    const std::uint64_t key = key_of(mac);
    const std::uint8_t nothing = 0;
    if (const int code = bpf_map_update_elem(descriptor, &key, &nothing, BPF_ANY); code != 0)
      return refusal(code, "MACs of other namespaces", steer_max_guests);
    guests_.insert(mac);
  }
  return {};
}

Result<> Steering::claim_vlan(std::uint32_t id, bool is_claimed) {
  const std::uint8_t own = is_claimed ? 1 : 0;
  if (bpf_map_update_elem(map("own_vlans"), &id, &own, BPF_ANY) != 0) {
    return fail_with_errno("cannot give VLAN " + std::to_string(id) + " to the XDP program");
  }
  return {};
}

SteeringCounters Steering::counters() const {
  const auto sum = [&](std::uint32_t verdict) {
    std::vector<std::uint64_t> by_cpu(std::max(libbpf_num_possible_cpus(), 0));
    if (!by_cpu.empty()) bpf_map_lookup_elem(map("counters"), &verdict, by_cpu.data());
    return std::accumulate(by_cpu.begin(), by_cpu.end(), std::uint64_t{0});
  };
  return {sum(steer_to_workers), sum(steer_not_ip), sum(steer_link_scope), sum(steer_to_host),
          sum(steer_no_socket)};
}

int Steering::program_descriptor() const {
  return bpf_program__fd(bpf_object__find_program_by_name(object_.get(), steer_name));
}

int Steering::map(const char* name) const { return bpf_object__find_map_fd_by_name(object_.get(), name); }

}  // namespace bobsled
