#include "bobsled/dataplane/devices/bond_device.hpp"

#include <rte_ether.h>

#include <algorithm>

namespace bobsled::detail {
namespace {

/// LACP takes about three seconds to bring a member in.
constexpr auto negotiation_time = std::chrono::seconds(10);

}  // namespace

Result<> Bond::open(Pools& /*pools*/) {
  traits_ = {.driver = "net_bonding",
             .mtu = request_.port.mtu.value_or(default_mtu),
             .usual_mtu = default_mtu,
             .greatest_mtu = max_mtu};
  system_ = {};
  return BondDriver::open(config().mode, config().members).map([&](std::unique_ptr<BondDriver> driver) {
    driver_ = std::move(driver);
  });
}

void Bond::close() {
  present_.clear();
  driver_.reset();
}

// The MTU and the queues are the members' affair.
bool Bond::can_serve(const Request& request) const { return have_same_device(request.port, request_.port); }

Result<> Bond::make_room(const Request& request) {
  return driver_->add(std::get<BondDevice>(request.port.device).members);
}

void Bond::serve(const Request& request) {
  Device::serve(request);
  if (driver_) driver_->keep_only(config().members);
}

Result<> Bond::join(std::span<const Mac> macs) {
  joined_.assign(macs.begin(), macs.end());
  return {};
}

std::vector<Mac> Bond::macs_for_members() const {
  std::vector<Mac> macs = joined_;
  if (config().mode == BondMode::lacp) macs.push_back(slow::group);
  if (system_ != Mac{}) macs.push_back(system_);
  return macs;
}

std::shared_ptr<BondMember> Bond::member(PortId port) const {
  return driver_ ? driver_->member(port) : nullptr;
}

void Bond::set_present(std::vector<Present> members) {
  for (const Present& old : present_) {
    const auto shared = member(old.port);
    if (shared && std::ranges::count(members, old.port, &Present::port) == 0) shared->has_link = false;
  }
  present_ = std::move(members);
  // LACP must not speak before it has a name.
  for (const Present& each : present_) member(each.port)->has_link = each.has_link && system_ != Mac{};
}

void Bond::learn_traits() {
  if (present_.empty()) return;
  const Device& first = *present_.front().device;
  if (traits_.mac == Mac{}) traits_.mac = first.request().port.mac.value_or(first.traits().mac);
  // net_ring has no MAC.
  if (traits_.mac == Mac{}) rte_eth_random_addr(traits_.mac.bytes.data());
  if (const Mac mac = request_.port.mac.value_or(traits_.mac); std::exchange(system_, mac) != mac)
    driver_->set_mac(mac);
  traits_.usual_mtu = default_mtu;
  traits_.point_to_point = true;
  traits_.rx.clear();
  traits_.tx = first.traits().tx;
  for (const Present& each : present_) {
    const Traits& own = each.device->traits();
    traits_.usual_mtu = std::min(traits_.usual_mtu, own.usual_mtu);
    traits_.point_to_point &= own.point_to_point;
    traits_.rx.insert(traits_.rx.end(), own.rx.begin(), own.rx.end());
    if (own.tx.size() < traits_.tx.size()) traits_.tx = own.tx;
  }
  traits_.mtu = request_.port.mtu.value_or(traits_.usual_mtu);
}

bool Bond::read_link() {
  const bool is_up = std::ranges::any_of(
      present_, [&](const Present& each) { return each.has_link && member(each.port)->distributes; });
  if (is_up || std::ranges::none_of(present_, &Present::has_link))
    last_in_order_ = std::chrono::steady_clock::now();
  return is_up;
}

std::string Bond::complaint() {
  if (std::chrono::steady_clock::now() - last_in_order_ < negotiation_time) return "";
  return "a member has a link, but LACP has brought none into the bond: check that the other end runs LACP";
}

DeviceDetails Bond::read_details() {
  DeviceDetails details;
  for (const PortId port : config().members) {
    DeviceDetails::Member& state = details.members.emplace_back(DeviceDetails::Member{.port = port});
    const auto here = std::ranges::find(present_, port, &Present::port);
    if (here == present_.end()) continue;
    state.frames = sum_of(*here->counters);
    if (!here->has_link) continue;
    const auto shared = member(port);
    state.has_link = true;
    state.is_collecting = shared->collects;
    state.is_distributing = shared->distributes;
    if (state.is_distributing) details.speed += here->device->read_details().speed;
    const std::scoped_lock lock(shared->mutex);
    state.partner = shared->partner;
  }
  return details;
}

}  // namespace bobsled::detail
