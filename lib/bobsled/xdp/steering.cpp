#include "bobsled/xdp/steering.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>

#include <numeric>
#include <string_view>
#include <vector>

#include "bobsled/xdp/maps.h"

namespace bobsled {
namespace {

static_assert(Steering::max_queues == steer_max_queues);

constexpr const char* steer_name = "bobsled_steer";
alignas(8) constexpr unsigned char steer_bytes[] = {
#include "steer_bytes.inc"
};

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
  link_ = Descriptor(bpf_link_create(program_descriptor(), static_cast<int>(interface), BPF_XDP, &options));
  if (!link_) return fail_with_errno("cannot attach the XDP program");
  return {};
}

bool Steering::is_attached() const {
  bpf_link_info info{};
  std::uint32_t size = sizeof info;
  return link_ && bpf_obj_get_info_by_fd(link_.get(), &info, &size) == 0 && info.xdp.ifindex != 0;
}

Result<> Steering::enable() {
  const std::uint32_t only = 0;
  const std::uint8_t on = 1;
  if (bpf_map_update_elem(map("enabled"), &only, &on, BPF_ANY) != 0)
    return fail_with_errno("cannot enable the XDP program");
  return {};
}

Result<> Steering::take_socket(unsigned queue, int socket) {
  if (bpf_map_update_elem(map("xsks_map"), &queue, &socket, BPF_ANY) != 0) {
    return fail_with_errno("cannot give queue " + std::to_string(queue) + " to the XDP program");
  }
  return {};
}

Result<> Steering::set_host_address(const IpAddress& address, bool present) {
  const steer_address key{static_cast<std::uint64_t>(address.bits >> 64),
                          static_cast<std::uint64_t>(address.bits), address.family == Family::ipv4 ? 4U : 6U};
  const std::uint8_t nothing = 0;
  const int code = present ? bpf_map_update_elem(map("host_addresses"), &key, &nothing, BPF_ANY)
                           : bpf_map_delete_elem(map("host_addresses"), &key);
  if (code == -E2BIG) {
    return fail("the XDP program holds at most " + std::to_string(steer_max_host_addresses) + " addresses");
  }
  if (code != 0 && code != -ENOENT)
    return fail_with_errno("cannot update the XDP program's addresses", -code);
  return {};
}

Result<> Steering::claim_vlan(std::uint32_t id) {
  const std::uint8_t own = 1;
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
