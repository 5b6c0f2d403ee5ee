// Runs bursts of described packets through one worker's filter stage, with no other stage and no EAL.
#pragma once

#include "bobsled/dataplane/packet/dscp.hpp"
#include "bobsled/dataplane/stages/ingress_filter.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::testing {

struct TestPacket {
  Family family = Family::ipv4;
  Ipv6 source = 0xc0000202;
  Ipv6 destination = 0xc6336407;
  std::uint8_t protocol = 17;
  /// The first two words after the IP headers. The first is also ICMP's type and code.
  std::uint16_t source_port = 1000;
  std::uint16_t destination_port = 53;
  /// The word that has TCP's data offset and flags.
  std::uint16_t flags = 0;
  std::uint16_t length = 80;
  std::uint8_t dscp = 0;
  std::uint32_t flow_label = 0;
  bool dont_fragment = false;
  bool more_fragments = false;
  std::uint16_t offset_in_eights = 0;

  template <Key K>
  [[nodiscard]] std::vector<std::uint8_t> bytes() const {
    using H = wire::Ip<K>;
    std::vector<std::uint8_t> all(std::max<std::size_t>(length, 64));
    std::uint8_t* transport = &all[H::size];
    store_network(&all[H::source_at], static_cast<K>(source));
    store_network(&all[H::destination_at], static_cast<K>(destination));
    all[H::protocol_at] = protocol;
    if constexpr (std::same_as<K, Ipv4>) {
      wire::write16(all.data(), 0x4500 | dscp << 2);
      wire::write16(&all[H::length_at], length);
      wire::write16(&all[H::fragment_at], dont_fragment << 14 | more_fragments << 13 | offset_in_eights);
    } else {
      store_network(all.data(), 6U << 28 | dscp << 22 | flow_label);
      wire::write16(&all[H::length_at], length - H::size);
      if (more_fragments || offset_in_eights != 0) {
        transport[0] = std::exchange(all[H::protocol_at], wire::protocol::fragment);
        wire::write16(transport + 2, offset_in_eights << 3 | more_fragments);
        transport += 8;
      }
    }
    wire::write16(transport, source_port);
    wire::write16(transport + 2, destination_port);
    wire::write16(transport + 12, flags);
    return all;
  }
};

struct Filtered {
  Verdict verdict = Verdict::forward;
  /// These two are 0 for a packet that is dropped.
  unsigned dscp = 0;
  HopId redirect = 0;

  friend bool operator==(const Filtered&, const Filtered&) = default;
};

class FilterBench {
 public:
  explicit FilterBench(Rib& rib)
      : stage_(make_ingress_filter(rib.fib(), rib.filter(), rib.add_worker_rule_states())) {}

  /// Takes a burst of packets at most.
  std::vector<Filtered> run(const std::vector<TestPacket>& packets) {
    Burst burst{.count = packets.size()};
    std::vector<std::vector<std::uint8_t>> frames;
    frames.reserve(packets.size());
    for (const TestPacket& packet : packets) {
      with_family(packet.family, [&]<Key K>(K) {
        const std::size_t index = frames.size();
        Lanes<K>& lanes = burst.lanes<K>();
        lanes.set(lanes.count++, frames.emplace_back(packet.bytes<K>()).data(), index);
        burst.verdicts[index] = Verdict::forward;
      });
    }
    stage_->run(burst, {});
    std::vector<Filtered> results(packets.size());
    for (std::size_t index = 0; index < packets.size(); ++index) {
      results[index].verdict = burst.verdicts[index];
      if (burst.verdicts[index] != Verdict::forward) continue;
      results[index].dscp = with_family(packets[index].family,
                                        [&]<Key K>(K) { return wire::dscp_of<K>(frames[index].data()); });
      results[index].redirect = burst.is_redirected(index) ? burst.redirects[index] : 0;
    }
    return results;
  }

  Filtered run_one(const TestPacket& packet) { return run({packet})[0]; }

  [[nodiscard]] IngressFilter& stage() const { return *stage_; }

 private:
  std::unique_ptr<IngressFilter> stage_;
};

}  // namespace bobsled::testing
