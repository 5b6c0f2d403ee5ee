// The xdp folder lets bobsled share an interface with the kernel. An XDP program sees each frame first. It
// passes to the kernel what the kernel must see: frames that are not IP, traffic of link scope, packets to
// the host's own addresses, and VLANs that bobsled does not have. It redirects the rest to the workers'
// AF_XDP sockets. Every frame is counted under one verdict, and the program drops only those that find no
// socket.
//
// The program is attached through a BPF link, which ends with the process. `vacate` clears away a copy that
// was attached in any other way, and leaves anyone else's program alone.
//
// steer.bpf.c is the program, and maps.h has what it shares with its loader. embed.py puts the compiled
// program into the binary. `Steering`, in this file, loads it for one interface, feeds its maps and reads its
// counters.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "bobsled/net/address.hpp"
#include "bobsled/net/descriptor.hpp"

struct bpf_object;

namespace bobsled {

/// Frames, counted by where the program sent them. Those of `no_socket` were dropped, and all others but
/// those for the workers went to the kernel.
struct SteeringCounters {
  std::uint64_t workers = 0;
  std::uint64_t not_ip = 0;
  std::uint64_t link_scope = 0;
  std::uint64_t host = 0;
  std::uint64_t no_socket = 0;
};

class Steering {
 public:
  static constexpr unsigned max_queues = 64;
  static constexpr std::size_t max_host_prefixes = 65536;

  /// Loads the program, and attaches it nowhere.
  static Result<std::unique_ptr<Steering>> load();

  /// Detaches a copy of the program that no running bobsled holds. Fails if any other program is there.
  static Result<> vacate(unsigned interface);

  /// In `native` mode the driver runs the program. In `generic` mode Linux does, for any driver.
  enum class Mode : std::uint8_t { native, generic };

  /// Attaches the program to one more interface. Only the members of a bond share a program.
  Result<> attach(unsigned interface, Mode mode);
  void detach() { links_.clear(); }
  /// It is false again once any of the interfaces has been deleted.
  [[nodiscard]] bool is_attached() const;

  /// Until this is called, the program passes every frame to the kernel and counts none.
  Result<> enable();

  /// Sends a queue's frames for the workers to an AF_XDP socket, until that is closed.
  Result<> take_socket(unsigned queue, int socket);

  /// Numbers the queues of a bond's members in a row. It takes each member's index, with the number that
  /// `take_socket` has for its first queue. An interface that is no bond has none.
  Result<> set_first_queues(const std::map<unsigned, unsigned>& members);

  enum class HostKind : std::uint8_t { local, broadcast };
  using HostPrefixes = std::map<IpRange, HostKind>;

  /// Packets to these prefixes go to the kernel. After a failure, the next call tries the rest again.
  Result<> set_host_prefixes(const HostPrefixes& prefixes);

  /// Frames to these MACs go to the kernel.
  Result<> set_guests(std::span<const Mac> macs);

  /// Sends frames with this tag to the workers, or no longer. Those with a tag that nobody has claimed go to
  /// the kernel.
  Result<> claim_vlan(std::uint32_t id, bool is_claimed = true);

  [[nodiscard]] SteeringCounters counters() const;

  /// The program's descriptor, with which it can also be run on a frame without an interface.
  [[nodiscard]] int program_descriptor() const;

 private:
  Steering() = default;
  [[nodiscard]] int map(const char* name) const;
  Result<> set_switch(std::uint8_t bit, bool on);

  std::shared_ptr<bpf_object> object_;
  std::vector<Descriptor> links_;
  /// What the maps hold.
  std::uint8_t switches_ = 0;
  HostPrefixes host_prefixes_;
  std::set<Mac> guests_;
};

}  // namespace bobsled
