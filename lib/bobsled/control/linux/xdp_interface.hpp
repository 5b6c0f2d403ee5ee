// Sets a Linux interface up for an `xdp` port, and does so again if the interface is made anew.
//
// The XDP program must see each frame as it was on the wire, and on a queue that has a socket. So the NIC
// must neither strip VLAN tags nor merge frames, and the queues are counted only once the program is
// attached, which is when virtio adds some.
//
// On a bond, all of that is done to each member (dataplane/devices/xdp_bond_host.hpp).
#pragma once

#include <chrono>

#include "bobsled/control/linux/borrowed_settings.hpp"
#include "bobsled/control/linux/netlink.hpp"
#include "bobsled/dataplane/config.hpp"
#include "bobsled/dataplane/devices/xdp_bond_host.hpp"
#include "bobsled/net/descriptor.hpp"
#include "bobsled/xdp/steering.hpp"

namespace bobsled::kernel {

class XdpInterface final : public XdpBondHost {
 public:
  /// What the configuration asks of the interface.
  struct Wishes {
    std::optional<Mac> mac;
    std::optional<std::uint16_t> mtu;
    /// The VLANs of the port's sub-interfaces.
    std::vector<std::uint16_t> vlans;

    friend bool operator==(const Wishes&, const Wishes&) = default;
  };

  /// Loads the program, and changes nothing yet.
  static Result<std::unique_ptr<XdpInterface>> open(const std::string& name, Wishes wishes, Netlink netlink,
                                                    BorrowedSettings& settings, Warn warn);

  /// A reload gives a port other wishes in two steps. `make_room` takes those that can fail, and `serve`
  /// those that would disturb the old configuration. Until `serve`, `restore_link` gives the interface back
  /// the MAC, the MTU and the state that it had before `open` or `make_room`.
  Result<> make_room(const Wishes& wishes);
  Result<> serve(const Wishes& wishes);
  Result<> restore_link();

  Result<Attachment> attach() override;
  void detach() override;
  Result<> take_socket(unsigned queue, int socket) override { return steering_->take_socket(queue, socket); }
  Result<> check() override;
  [[nodiscard]] bool is_bond() const override { return link_.kind == "bond"; }
  [[nodiscard]] std::vector<Member> members() const override;

  /// Returns the interfaces that the program runs on.
  [[nodiscard]] std::vector<Link> receivers() const;

  /// The interface as it was at the last `attach`.
  [[nodiscard]] const Link& link() const { return link_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  /// Counts the times that an interface has been set up and given the program.
  [[nodiscard]] unsigned set_ups() const { return set_ups_; }
  [[nodiscard]] Steering& steering() const { return *steering_; }

 private:
  /// An interface that the program runs on: the port's own, or a member of its bond.
  struct Receiver {
    Link link;
    /// The interfaces under this one, such as a VLAN device's parent.
    std::vector<Link> lower_links;
    unsigned rx_queues = 0;
    /// Queues that a driver adds for XDP's own use take no frames from a socket.
    unsigned queues_added = 0;
    bool is_native = false;
    std::shared_ptr<std::atomic<bool>> is_standby = std::make_shared<std::atomic<bool>>(link.is_standby);

    [[nodiscard]] unsigned count_rx_queues() const;
    [[nodiscard]] Attachment describe() const;
  };

  XdpInterface(const Link& link, Wishes wishes, Netlink netlink, BorrowedSettings& settings, Warn warn,
               std::unique_ptr<Steering> steering);

  [[nodiscard]] bool is_attached() const;
  Result<> take_interface();
  [[nodiscard]] Result<> check_queues() const;
  [[nodiscard]] Result<> check_kind(const Link& link, const Wishes& wishes) const;
  Result<> turn_off_offloads(const Receiver& receiver);
  Result<> let_vlans_in(const Wishes& wishes);
  Result<> attach_program(Receiver& receiver);
  Result<> number_queues();
  Result<> follow_members(bool looks_for_new);
  [[nodiscard]] Error about_interface(const Error& error) const;

  std::string name_;
  Wishes wishes_;
  std::optional<Link> link_before_;
  Netlink netlink_;
  BorrowedSettings& settings_;
  Warn warn_;
  std::unique_ptr<Steering> steering_;

  Link link_;
  std::vector<Receiver> receivers_;
  bool is_taken_ = false;
  /// The settings that were turned off, and must stay so.
  std::vector<std::pair<IfIndex, InterfaceSetting>> kept_off_;
  /// Says why the program sees no VLAN tags, if it sees none.
  std::string_view tags_lost_;
  /// The interface is promiscuous for as long as this socket is open.
  Descriptor promiscuity_;
  unsigned set_ups_ = 0;
  std::chrono::steady_clock::time_point next_look_;
};

/// Refuses an MTU that AF_XDP's buffers cannot hold.
Result<> check_xdp_mtu(unsigned mtu, const std::string& interface);

}  // namespace bobsled::kernel
