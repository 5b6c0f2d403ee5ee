// Sets a Linux interface up for an `xdp` port, and does so again if the interface is made anew.
//
// The XDP program must see each frame as it was on the wire, and on a queue that has a socket. So the NIC
// must neither strip VLAN tags nor merge frames, and the queues are counted only once the program is
// attached, which is when virtio adds some.
#pragma once

#include <chrono>

#include "bobsled/control/linux/borrowed_settings.hpp"
#include "bobsled/control/linux/netlink.hpp"
#include "bobsled/dataplane/config.hpp"
#include "bobsled/net/descriptor.hpp"
#include "bobsled/xdp/steering.hpp"

namespace bobsled::kernel {

class XdpInterface final : public XdpHost {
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
  void detach() override { steering_->detach(); }
  Result<> take_socket(unsigned queue, int socket) override { return steering_->take_socket(queue, socket); }
  Result<> check() override;

  /// The interface as it was at the last `attach`.
  [[nodiscard]] const Link& link() const { return link_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  /// Counts the times that an interface has been set up and given the program.
  [[nodiscard]] unsigned set_ups() const { return set_ups_; }
  [[nodiscard]] Steering& steering() const { return *steering_; }

 private:
  XdpInterface(const Link& link, Wishes wishes, Netlink netlink, BorrowedSettings& settings, Warn warn,
               std::unique_ptr<Steering> steering);

  [[nodiscard]] bool is_attached() const;
  Result<> take_interface();
  [[nodiscard]] Result<> check_queues() const;
  [[nodiscard]] Result<> check_kind(const Link& link, const Wishes& wishes) const;
  Result<> turn_off_offloads();
  Result<> let_vlans_in(const Wishes& wishes);
  Result<> attach_program();
  [[nodiscard]] unsigned count_rx_queues() const;
  [[nodiscard]] Error about_interface(const Error& error) const;

  std::string name_;
  Wishes wishes_;
  std::optional<Link> link_before_;
  Netlink netlink_;
  BorrowedSettings& settings_;
  Warn warn_;
  std::unique_ptr<Steering> steering_;

  Link link_;
  /// The interfaces under this one, such as a VLAN device's parent.
  std::vector<Link> lower_links_;
  /// The settings that were turned off, and must stay so.
  std::vector<std::pair<IfIndex, InterfaceSetting>> kept_off_;
  /// Says why the program sees no VLAN tags, if it sees none.
  std::string_view tags_lost_;
  /// The interface is promiscuous for as long as this socket is open.
  Descriptor promiscuity_;
  unsigned set_ups_ = 0;
  unsigned rx_queues_ = 0;
  /// Queues that a driver adds for XDP's own use take no frames from a socket.
  unsigned queues_added_ = 0;
  bool is_native_ = false;
  std::chrono::steady_clock::time_point next_look_;
};

}  // namespace bobsled::kernel
