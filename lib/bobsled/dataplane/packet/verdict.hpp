// What becomes of a packet.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace bobsled {

enum class Verdict : std::uint8_t {
  forward,
  fragment,  ///< The packet is forwarded in fragments.
  to_host,
  resolve,  ///< The packet waits for its neighbour's MAC.

  // The rest are drop reasons.
  truncated,
  unknown_vlan,
  port_disabled,
  other_host,
  link_multicast,
  not_ip,
  bad_version,
  bad_length,
  bad_checksum,
  bad_options,
  source_route,
  martian_source,
  martian_destination,
  multicast,
  link_local,
  filtered,
  rejected,
  over_limit,
  hidden_header,
  reverse_path,
  no_route,
  blackhole,
  unreachable,
  prohibited,
  local,
  broadcast,
  port_down,
  ttl_expired,
  too_big,
  bad_fragment,
  no_neighbour,
  hold_full,
  host_limit,
  no_buffer,
  tx_full,
};

inline constexpr std::size_t verdict_count = static_cast<std::size_t>(Verdict::tx_full) + 1;

constexpr bool is_drop(Verdict verdict) { return verdict >= Verdict::truncated; }

std::span<const Verdict> drop_reasons();

/// The name that counters go by, such as "no_route".
std::string_view to_string(Verdict verdict);

}  // namespace bobsled
