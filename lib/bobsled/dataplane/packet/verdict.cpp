#include "bobsled/dataplane/packet/verdict.hpp"

#include <array>

namespace bobsled {
namespace {

constexpr auto verdict_names = std::to_array<std::string_view>({
    "forward",
    "fragment",
    "to_host",
    "resolve",
    "truncated",
    "unknown_vlan",
    "port_disabled",
    "other_host",
    "link_multicast",
    "not_ip",
    "bad_version",
    "bad_length",
    "bad_checksum",
    "bad_options",
    "source_route",
    "martian_source",
    "martian_destination",
    "multicast",
    "link_local",
    "filtered",
    "rejected",
    "over_limit",
    "hidden_header",
    "reverse_path",
    "no_route",
    "blackhole",
    "unreachable",
    "prohibited",
    "local",
    "broadcast",
    "port_down",
    "ttl_expired",
    "too_big",
    "bad_fragment",
    "no_neighbour",
    "hold_full",
    "host_limit",
    "no_buffer",
    "tx_full",
});
static_assert(verdict_names.size() == verdict_count);

constexpr auto all_verdicts = [] {
  std::array<Verdict, verdict_count> all{};
  for (std::size_t i = 0; i < all.size(); ++i) all[i] = static_cast<Verdict>(i);
  return all;
}();

}  // namespace

std::span<const Verdict> drop_reasons() {
  return std::span(all_verdicts).subspan(static_cast<std::size_t>(Verdict::truncated));
}

std::string_view to_string(Verdict verdict) { return verdict_names[static_cast<std::size_t>(verdict)]; }

}  // namespace bobsled
