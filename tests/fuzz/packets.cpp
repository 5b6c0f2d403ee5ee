// Passes any bytes as a frame through the stages, the ICMP writer and the fragmenter.
#include <cstdlib>
#include <vector>

#include "bobsled/dataplane/explain.hpp"
#include "bobsled/dataplane/packet/flow_hash.hpp"
#include "bobsled/dataplane/packet/fragment.hpp"
#include "bobsled/dataplane/packet/punt_class.hpp"
#include "bobsled/formats/commands/command.hpp"
#include "bobsled/net/text.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {
namespace {

using namespace wire;
using Frame = std::vector<std::uint8_t>;

constexpr std::uint16_t small_mtu = 100;

void require(bool holds) {
  if (!holds) std::abort();
}

/// Port 0 has a kernel interface, and carries VLAN 5, which is port 1. Every kind of hop is a bit or two of
/// address away from the default route, so that the fuzzer finds them all.
const Fib& fuzzed_fib() {
  static const std::unique_ptr<Rib> rib = [] {
    auto made = Rib::create({"lmpbob", "lmpbob"}).value();
    for (const char* name : {"a", "b"}) {
      made->add_port({name,
                      {},
                      small_mtu,
                      true,
                      {*parse_interface_address("8.0.0.1/8"), *parse_interface_address("800::1/8")}})
          .value();
    }
    for (const char* line : {"neigh add 8.0.0.2 lladdr 02:00:00:00:00:02 dev b",
                             "route add 0.0.0.0/0 via 8.0.0.2 dev b", "route add ::/0 via inet 8.0.0.2 dev b",
                             "route add 64.0.0.0/2 nexthop via 8.0.0.2 dev b nexthop via 8.0.0.3",
                             "route add 4000::/2 nexthop via 800::2 nexthop via 800::3",
                             "route add prohibit 16.0.0.0/4", "route add unreachable 1000::/4"}) {
      made->apply(std::get<Change>(parse_command(line).value())).value();
    }
    return made;
  }();
  return rib->fib();
}

Explanation run_stages(Frame& frame) {
  static const detail::PortView ports{
      {{0, 0, true, true, false, {no_port, no_port, no_port, no_port, no_port, 1}}, {0, 5, true, false}}};
  return detail::explain_frame(frame, 0, ports, fuzzed_fib(), nullptr);
}

/// A frame that the router makes must pass the router's own checks.
void require_valid(Bytes made) {
  Frame frame(made.begin(), made.end());
  frame[0] = 0;
  const Verdict verdict = run_stages(frame).verdict;
  require(verdict != Verdict::truncated && verdict != Verdict::bad_version &&
          verdict != Verdict::bad_length && verdict != Verdict::bad_checksum &&
          verdict != Verdict::bad_options);
}

std::size_t payload_size(const std::uint8_t* header) {
  return Ip<Ipv4>::length(header) - Ip<Ipv4>::header_size(header);
}

void check_fragments(Bytes frame) {
  const std::uint8_t* header = &frame[ethernet::size];
  std::size_t offset = Ip<Ipv4>::offset(header);
  detail::Fragmenter fragmenter(frame.first(ethernet::size + Ip<Ipv4>::length(header)), small_mtu);
  for (Bytes piece = fragmenter.next(); !piece.empty(); piece = fragmenter.next()) {
    require(piece.size() <= ethernet::size + small_mtu && Ip<Ipv4>::offset(&piece[ethernet::size]) == offset);
    require_valid(piece);
    offset += payload_size(&piece[ethernet::size]);
  }
  require(offset == Ip<Ipv4>::offset(header) + payload_size(header));
}

/// The stages take off every priority tag, and one 802.1Q tag among them.
std::size_t size_of_tags(Bytes frame) {
  std::size_t size = 0;
  for (bool has_vlan = false; size + ethernet::size + ethernet::tag_size <= frame.size();
       size += ethernet::tag_size) {
    const std::uint16_t type = read16(&frame[size + ethernet::type_at]);
    if (type != ethernet::vlan && type != ethernet::service_vlan) break;
    if ((read16(&frame[size + ethernet::size]) & 0xfff) != 0 &&
        (type != ethernet::vlan || std::exchange(has_vlan, true)))
      break;
  }
  return size;
}

void check_frame(Frame frame) {
  const std::size_t tags = size_of_tags(frame);
  const Explanation found = run_stages(frame);
  const Bytes untagged = Bytes(frame).subspan(tags);
  if (found.verdict == Verdict::to_host) detail::punt_class_of(untagged, 0, fuzzed_fib());
  if (found.verdict == Verdict::forward) require_valid(untagged);
  if (found.verdict == Verdict::fragment) check_fragments(untagged);
  if (found.icmp) {
    const std::uint8_t* header = &untagged[ethernet::size];
    detail::IcmpFrame buffer;
    const Bytes error =
        detail::write_icmp_error({*found.icmp, destination_in(header), small_mtu}, header, buffer);
    require_valid(error);
    with_version(header, [&]<Key K>(K) {
      require(detail::flow_hash<K>(&error[ethernet::size], 1) == detail::reverse_flow_hash<K>(header, 1) ||
              Ip<K>::length(header) > 1232);
    });
    require(!detail::icmp_error_for(Verdict::no_route, &error[ethernet::size], fuzzed_fib()));
  }
}

}  // namespace
}  // namespace bobsled

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace bobsled::wire;
  using H = Ip<bobsled::Ipv4>;
  if (size == 0 || size > UINT16_MAX) return -1;  // An empty vector has no buffer, but every mbuf has one.
  std::vector frame(data, data + size);
  bobsled::check_frame(frame);
  // The frame is tried again with a correct checksum, which the fuzzer would seldom find.
  if (size >= ethernet::size + H::max_size) {
    std::uint8_t* header = &frame[ethernet::size];
    set_checksum({header, std::max(H::size, H::header_size(header))}, H::checksum_at);
    bobsled::check_frame(frame);
  }
  return 0;
}
