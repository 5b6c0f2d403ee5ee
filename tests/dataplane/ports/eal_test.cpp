#include "bobsled/dataplane/ports/eal.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "bobsled/dataplane/ports/check_config.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

constexpr std::size_t needed_bytes = 100 << 20;

/// Returns the EAL's arguments as one line, without those that set log levels.
std::string line_for(const DataplaneConfig& config, std::size_t free_huge = 0) {
  std::string line;
  for (const std::string& word : eal_arguments(config, {{0, 3, 3}, needed_bytes, free_huge})) {
    if (word != "--log-level" && word != "warning" && !word.ends_with(":error")) line += ' ' + word;
  }
  return line.substr(1);
}

TEST(EalArguments, UseHugePagesOnlyIfThereAreEnough) {
  EXPECT_EQ(line_for({}, needed_bytes - 1),
            "--lcores 0@0,1@3,2@3 --no-huge -m 101 --no-shconf --no-pci --iova-mode va");
  EXPECT_EQ(line_for({}, needed_bytes), "--lcores 0@0,1@3,2@3 --in-memory --no-pci --iova-mode va");
}

TEST(EalArguments, LeaveHugePagesToNicsWhereAddressesAreShort) {
  const auto has_huge_pages = [](const DataplaneConfig& config, std::size_t limit) {
    const auto arguments = eal_arguments(config, {{0, 1}, needed_bytes, needed_bytes, limit});
    return std::ranges::count(arguments, "--no-huge") == 0;
  };
  EXPECT_FALSE(has_huge_pages({}, std::size_t{16} << 30));
  EXPECT_TRUE(has_huge_pages({}, std::size_t{1} << 40));
  EXPECT_TRUE(has_huge_pages({{{"a", PciDevice{"01:00.0"}}}}, std::size_t{16} << 30));
}

TEST(EalArguments, AllowOnlyTheNamedPciDevices) {
  EXPECT_EQ(line_for({{{"a", PciDevice{"01:00.0"}}, {"b", PcapDevice{}}, {"c", PciDevice{"02:00.0,x=1"}}}},
                     needed_bytes),
            "--lcores 0@0,1@3,2@3 --in-memory -a 01:00.0 -a 02:00.0,x=1");
}

TEST(EalArguments, GiveWayToTheUsers) {
  EXPECT_EQ(line_for({.eal_arguments = {"-l0-1", "--no-huge", "--file-prefix=x", "--no-pci"}}, needed_bytes),
            "-m 101 --iova-mode va -l0-1 --no-huge --file-prefix=x --no-pci");
  EXPECT_EQ(line_for({.eal_arguments = {"--lcores=0@0,1@0", "-m", "9", "-a", "01:00.0"}}),
            "--no-huge --no-shconf --lcores=0@0,1@0 -m 9 -a 01:00.0");
}

TEST(Settings, APciAddressIsCheckedInAnySpelling) {
  const auto passes = [](const char* address) {
    return check_dataplane_config({{{"a", PciDevice{"0000:0a:00.0"}}, {"b", PciDevice{address}}}})
        .has_value();
  };
  for (const char* good : {"0a:00.1", "0000:0A:00.1,x=1", "auxiliary:mlx5_core.sf.2"})
    EXPECT_TRUE(passes(good)) << good;
  for (const char* bad : {"0A:00.0", "0000:0a:00", "enp0s9"}) EXPECT_FALSE(passes(bad)) << bad;
}

TEST(Settings, PortsAtOddsAreRefused) {
  const auto refusal = [](const PortConfig& last) {
    const auto checked = check_dataplane_config(
        {{{"a", VirtualDevice{"net_ring0"}, {}, 1500}, {"b", VlanDevice{0, 7}}, last}});
    return checked ? "" : checked.error().message;
  };
  EXPECT_EQ(refusal({"c", VlanDevice{0, 8}}), "");
  EXPECT_TRUE(refusal({"c", VlanDevice{0, 7}}).find("VLAN 7 belongs to port") != std::string::npos);
  for (const PortConfig& port : std::vector<PortConfig>{{"c", VirtualDevice{"net_ring0,x=1"}},
                                                        {"c", VlanDevice{1, 8}},
                                                        {"c", VlanDevice{2, 8}},
                                                        {"c", VlanDevice{0, 4095}},
                                                        {"c", VlanDevice{0, 8}, {}, 1501},
                                                        {"c", PcapDevice{}, Mac{{1}}},
                                                        {"c", PcapDevice{}, {}, 67},
                                                        {"c", PcapDevice{}, {}, {}, 2}}) {
    EXPECT_TRUE(refusal(port).starts_with("port " + quote("c"))) << refusal(port);
  }
  EXPECT_FALSE(check_dataplane_config({.worker_cores = {100'000}}));
}

}  // namespace
}  // namespace bobsled::detail
