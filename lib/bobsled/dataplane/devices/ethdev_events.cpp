#include "bobsled/dataplane/devices/ethdev_events.hpp"

#include <rte_dev.h>
#include <rte_ethdev.h>

#include <array>
#include <mutex>

#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {
namespace {

struct WatchedEthdevs {
  struct Entry {
    std::string name;
    EthdevHealth health = EthdevHealth::sound;
  };
  std::mutex mutex;
  std::array<Entry, RTE_MAX_ETHPORTS> entries;
};

/// It is never destroyed, since the EAL's threads outlive static objects.
WatchedEthdevs& watched() {
  static auto* const all = new WatchedEthdevs;
  return *all;
}

int note_driver_event(std::uint16_t ethdev, rte_eth_event_type event, void* /*argument*/, void* /*result*/) {
  const std::scoped_lock lock(watched().mutex);
  EthdevHealth& health = watched().entries[ethdev].health;
  if (event == RTE_ETH_EVENT_RECOVERY_SUCCESS) {
    if (health == EthdevHealth::recovering) health = EthdevHealth::sound;
  } else if (event == RTE_ETH_EVENT_ERR_RECOVERING) {
    health = std::max(health, EthdevHealth::recovering);
  } else {
    health = std::max(health, event == RTE_ETH_EVENT_INTR_RMV ? EthdevHealth::removed : EthdevHealth::reset);
  }
  return 0;
}

void note_bus_event(const char* name, rte_dev_event_type event, void* /*argument*/) {
  const std::scoped_lock lock(watched().mutex);
  for (WatchedEthdevs::Entry& entry : watched().entries) {
    if (event == RTE_DEV_EVENT_REMOVE && entry.name == name) entry.health = EthdevHealth::removed;
  }
}

int register_callbacks() {
  for (const auto event : {RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV, RTE_ETH_EVENT_ERR_RECOVERING,
                           RTE_ETH_EVENT_RECOVERY_SUCCESS, RTE_ETH_EVENT_RECOVERY_FAILED}) {
    if (const int code = rte_eth_dev_callback_register(RTE_ETH_ALL, event, note_driver_event, nullptr))
      return code;
  }
  return rte_dev_event_callback_register(nullptr, note_bus_event, nullptr);
}

}  // namespace

Result<> watch_ethdev(std::uint16_t ethdev, std::string name) {
  static const int registered = register_callbacks();
  if (registered != 0) return fail_with_errno("cannot follow the events of devices", -registered);
  const std::scoped_lock lock(watched().mutex);
  watched().entries[ethdev] = {std::move(name)};
  return {};
}

EthdevHealth health_of(std::uint16_t ethdev) {
  const std::scoped_lock lock(watched().mutex);
  return watched().entries[ethdev].health;
}

void forget_reset(std::uint16_t ethdev) {
  const std::scoped_lock lock(watched().mutex);
  EthdevHealth& health = watched().entries[ethdev].health;
  if (health == EthdevHealth::reset) health = EthdevHealth::sound;
}

}  // namespace bobsled::detail
