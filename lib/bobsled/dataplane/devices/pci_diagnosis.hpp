// Says why DPDK cannot use a PCI device. DPDK itself reports only that there is no such port.
#pragma once

#include <filesystem>
#include <optional>

#include "bobsled/net/result.hpp"

namespace bobsled::detail {

/// Returns the address at the start of a `pci` value as Linux spells it, or none if that is no PCI address.
std::optional<std::string> full_pci_address(const std::string& value);

/// Fails with the cause and the remedy if the device is missing, has the wrong kernel driver, or is closed to
/// this process. `root` is the folder that holds sys/ and dev/.
Result<> check_pci_device(const std::string& address, const std::filesystem::path& root = "/");

/// Explains the failed probe of a device that has passed `check_pci_device`.
Error explain_failed_probe(const std::string& address, const std::filesystem::path& root = "/");

}  // namespace bobsled::detail
