// The causes that a NIC under QEMU cannot show, on a made-up sysfs.
#include "bobsled/dataplane/devices/pci_diagnosis.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>

#include "bobsled/dataplane/ports/eal.hpp"

namespace bobsled::detail {
namespace {

namespace fs = std::filesystem;

class Sysfs : public ::testing::Test {
 protected:
  void TearDown() override { fs::remove_all(root_); }

  void write(const fs::path& file, const std::string& text = "") const {
    fs::create_directories((root_ / file).parent_path());
    std::ofstream(root_ / file) << text << '\n';
  }

  /// Adds a device to IOMMU group 7.
  void add(const std::string& address, const std::string& vendor, const std::string& driver) const {
    const fs::path folder = "sys/bus/pci/devices/" + address;
    write(folder / "vendor", vendor);
    write("sys/kernel/iommu_groups/7/devices/" + address);
    fs::create_symlink(root_ / "sys/kernel/iommu_groups/7", root_ / folder / "iommu_group");
    if (!driver.empty()) fs::create_symlink("../drivers/" + driver, root_ / folder / "driver");
  }

  [[nodiscard]] std::string refusal(const std::string& address) const {
    const auto checked = check_pci_device(address, root_);
    return checked ? "" : checked.error().message;
  }

  fs::path root_ = fs::temp_directory_path() / ("bobsled-sysfs-" + std::to_string(getpid()));
};

TEST_F(Sysfs, AMellanoxNicKeepsItsKernelDriver) {
  add("0000:01:00.0", "0x15b3", "mlx5_core");
  add("0000:02:00.0", "0x15b3", "vfio-pci");
  EXPECT_EQ(refusal("01:00.0"), "");
  EXPECT_TRUE(refusal("02:00.0").ends_with("its kernel driver, mlx5_core or mlx4_core"));
}

TEST_F(Sysfs, TheWholeIommuGroupMustBeFree) {
  add("0000:0a:00.0", "0x8086", "vfio-pci");
  add("0000:00:01.0", "0x8086", "pcieport");
  write("dev/vfio/vfio");
  EXPECT_TRUE(refusal("0000:0A:00.0").starts_with("cannot open /dev/vfio/7"));
  write("dev/vfio/7");
  EXPECT_EQ(refusal("0000:0A:00.0"), "");
  add("0000:0a:00.1", "0x8086", "ixgbe");
  EXPECT_EQ(refusal("0000:0a:00.0"),
            "0000:0a:00.0 shares its IOMMU group with 0000:0a:00.1, which is bound to ixgbe: bind both to "
            "vfio-pci");
}

TEST_F(Sysfs, WithNoIommuTheGroupHasAnotherFile) {
  add("0000:01:00.0", "0x1d0f", "vfio-pci");
  write("sys/kernel/iommu_groups/7/name", "vfio-noiommu");
  write("dev/vfio/vfio");
  EXPECT_TRUE(refusal("0000:01:00.0").starts_with("cannot open /dev/vfio/noiommu-7"));
  EXPECT_NE(explain_failed_probe("0000:01:00.0", root_).message.find("librte-net-ena"), std::string::npos);
}

TEST_F(Sysfs, HugePagesOfEverySizeCountUnlessTheyAreReserved) {
  write("pages/hugepages-2048kB/free_hugepages", "10");
  write("pages/hugepages-2048kB/resv_hugepages", "4");
  write("pages/hugepages-1048576kB/free_hugepages", "5");
  write("pages/hugepages-1048576kB/resv_hugepages", "0");
  EXPECT_EQ(free_huge_bytes(root_ / "pages"), std::size_t{5 * 1024 + 6 * 2} << 20);
  EXPECT_EQ(free_huge_bytes(root_ / "missing"), 0);
}

}  // namespace
}  // namespace bobsled::detail
