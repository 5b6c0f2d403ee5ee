#include "bobsled/dataplane/devices/pci_diagnosis.hpp"

#include <fmt/core.h>
#include <rte_memory.h>
#include <rte_pci.h>
#include <unistd.h>

#include <array>
#include <fstream>

#include "bobsled/dataplane/devices/device_name.hpp"
#include "bobsled/net/descriptor.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view mellanox = "0x15b3";

/// Debian's packages of each vendor's drivers, without the number of DPDK's ABI.
constexpr std::array<std::pair<std::string_view, std::string_view>, 6> driver_packages{{
    {"0x8086", "one of librte-net-e1000, -igc, -ixgbe, -i40e, -iavf and -ice"},
    {mellanox, "librte-net-mlx5 or librte-net-mlx4"},
    {"0x14e4", "librte-net-bnxt"},
    {"0x1d0f", "librte-net-ena"},
    {"0x1af4", "librte-net-virtio"},
    {"0x15ad", "librte-net-vmxnet3"},
}};

class SysfsDevice {
 public:
  SysfsDevice(const std::string& address, const fs::path& root)
      : name(full_pci_address(address).value_or(address)), folder(root / "sys/bus/pci/devices" / name) {}

  [[nodiscard]] std::string word(const char* file) const {
    std::string text;
    std::ifstream(folder / file) >> text;
    return text;
  }

  /// Returns the last part of a link's target, or an empty name if there is no link.
  [[nodiscard]] std::string linked(const char* link) const {
    std::error_code ignored;
    return fs::read_symlink(folder / link, ignored).filename();
  }

  std::string name;
  fs::path folder;
};

Result<> check_physical_addresses(const SysfsDevice& device, std::string_view why) {
  const int probe = 0;
  if (rte_mem_virt2phy(&probe) != RTE_BAD_IOVA) return {};
  return fail(
      fmt::format("{} is {}, so DPDK needs physical addresses: turn the IOMMU on, or give bobsled "
                  "CAP_SYS_ADMIN and CAP_SYS_RAWIO",
                  device.name, why));
}

Result<> check_vfio(const SysfsDevice& device, const fs::path& root) {
  const std::string group = device.linked("iommu_group");
  const bool has_iommu = device.word("iommu_group/name") != "vfio-noiommu";
  for (const std::string& file : {std::string("vfio"), has_iommu ? group : "noiommu-" + group}) {
    if (eaccess((root / "dev/vfio" / file).c_str(), R_OK | W_OK) != 0) {
      return fail(fail_with_errno("cannot open /dev/vfio/" + file).value().message +
                  " (give bobsled's user or group the right to read and write it)");
    }
  }
  if (!has_iommu) return check_physical_addresses(device, "under vfio with no IOMMU");
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(device.folder / "iommu_group/devices", ignored)) {
    const SysfsDevice other(entry.path().filename(), root);
    const std::string driver = other.linked("driver");
    if (driver.empty() || driver.starts_with("vfio") || driver == "pci-stub" || driver == "pcieport")
      continue;
    return fail(fmt::format("{} shares its IOMMU group with {}, which is bound to {}: bind both to vfio-pci",
                            device.name, other.name, driver));
  }
  return {};
}

}  // namespace

std::optional<std::string> full_pci_address(const std::string& value) {
  rte_pci_addr parsed{};
  if (rte_pci_addr_parse(device_name_in(value).c_str(), &parsed) != 0) return std::nullopt;
  return fmt::format("{:04x}:{:02x}:{:02x}.{:x}", parsed.domain, parsed.bus, parsed.devid, parsed.function);
}

Result<> check_pci_device(const std::string& address, const fs::path& root) {
  const SysfsDevice device(address, root);
  const std::string vendor = device.word("vendor");
  if (vendor.empty())
    return fail(
        fmt::format("there is no PCI device {} (dpdk-devbind.py --status lists the NICs, and which are bound "
                    "to vfio-pci)",
                    quote(address)));
  const std::string driver = device.linked("driver");
  if (vendor == mellanox) {
    if (driver.starts_with("mlx")) return {};
    return fail(device.name +
                " is a Mellanox NIC, which must stay bound to its kernel driver, mlx5_core or mlx4_core");
  }
  if (driver == "vfio-pci") return check_vfio(device, root);
  if (driver == "igb_uio" || driver == "uio_pci_generic")
    return check_physical_addresses(device, "bound to " + driver);
  return fail(fmt::format("{0} is bound to {1}, and not to vfio-pci (dpdk-devbind.py --bind vfio-pci {0})",
                          device.name, driver.empty() ? "no driver" : driver));
}

Error explain_failed_probe(const std::string& address, const fs::path& root) {
  const SysfsDevice device(address, root);
  const std::string vendor = device.word("vendor");
  std::string_view package = "among those that `apt search librte-net-` lists";
  for (const auto& [known, name] : driver_packages) package = known == vendor ? name : package;
  return {fmt::format(
      "no DPDK driver took {} (vendor {}, device {}): either its driver is not installed, which is "
      "{}, or DPDK has logged why it failed, such as missing firmware or another process that has it",
      device.name, vendor, device.word("device"), package)};
}

}  // namespace bobsled::detail
