// The writer's side of the ports in the `Fib`.
#pragma once

#include <string_view>

#include "bobsled/fib/fib.hpp"
#include "bobsled/model/change.hpp"
#include "bobsled/rcu/deferred.hpp"

namespace bobsled::detail {

/// The state of every port, as it is or as a change would leave it.
class PortList {
 public:
  [[nodiscard]] std::optional<PortId> named(std::string_view name) const;
  /// Finds a port by its name, or else by its place in the order.
  [[nodiscard]] Result<PortId> find(std::string_view name) const;

  /// Returns an absent port or a bond's member that the change would put to use, if there is one.
  [[nodiscard]] const PortState* unusable_port_in(const Change& change) const;

  /// Returns the port with the longest subnet around the address, or `no_port`. At a tie it prefers the first
  /// port that is up.
  [[nodiscard]] PortId on_link(const IpAddress& address) const;

  /// Whether a port, up or down, has a subnet around the address with this span or less.
  [[nodiscard]] bool has_subnet_within(const IpAddress& address, Ipv6 span) const;

  [[nodiscard]] bool is_up(PortId port) const {
    return port < size() && (*this)[port].up && !(*this)[port].is_member;
  }
  [[nodiscard]] const PortState& operator[](PortId port) const { return states_[port]->value; }
  [[nodiscard]] PortId size() const { return static_cast<PortId>(states_.size()); }
  /// The ports that are not absent, in the order of the configuration.
  [[nodiscard]] const std::vector<PortId>& order() const { return order_; }

  /// Returns a copy of the list in which one port has another state.
  [[nodiscard]] PortList with(PortId port, PortState state) const;

 private:
  friend class Ports;
  using Held = std::shared_ptr<const RetirableValue<PortState>>;

  static Held hold(PortState state);

  std::vector<Held> states_;
  std::vector<PortId> order_;
};

/// The list that workers see.
class Ports : public PortList {
 public:
  Ports(Fib& fib, Deferred& deferred) : fib_(fib), deferred_(deferred) { set_host_addresses({}); }

  /// Adds a port with a name and nothing else. It comes last in the order, unless it is absent.
  Result<PortId> add(const std::string& name, bool is_absent = false);
  void set_order(std::vector<PortId> order) noexcept { order_ = std::move(order); }
  /// Takes back the last `add`, for a change that was then refused.
  void remove_last() noexcept;

  /// Gives the port the state that it has in `changed`.
  void take(PortId port, const PortList& changed) noexcept;

  void set_host_addresses(const HostAddresses& addresses);

  [[nodiscard]] std::uint32_t arrival_of(PortId port) const { return arrivals_[port]; }

 private:
  void publish_state(PortId port) noexcept;
  void retire(Held state) noexcept;

  Fib& fib_;
  Deferred& deferred_;
  std::shared_ptr<const RetirableValue<HostAddresses>> host_addresses_;
  std::array<std::uint32_t, max_ports> arrivals_{};
  std::uint32_t last_arrival_ = 0;
};

}  // namespace bobsled::detail
