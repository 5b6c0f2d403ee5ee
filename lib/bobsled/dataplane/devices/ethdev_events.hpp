// What drivers and vfio report of a device. They do so on threads of their own, often with a lock held, so an
// event is only noted here, and the control lcore acts on it later.
#pragma once

#include <cstdint>
#include <string>

#include "bobsled/net/result.hpp"

namespace bobsled::detail {

enum class EthdevHealth : std::uint8_t {
  sound,
  /// The driver is mending the device, and must not be called meanwhile.
  recovering,
  reset,
  /// The device is gone, or the kernel wants it back and waits until it is closed.
  removed,
};

/// Starts to note the events of an ethdev, and forgets the earlier ones. `name` is its device's name on the
/// bus.
Result<> watch_ethdev(std::uint16_t ethdev, std::string name);

EthdevHealth health_of(std::uint16_t ethdev);

/// Forgets a reset that the driver itself has caused.
void forget_reset(std::uint16_t ethdev);

}  // namespace bobsled::detail
