#include "bobsled/control/linux/multicast_groups.hpp"

#include <gtest/gtest.h>

#include <sstream>

namespace bobsled::kernel {
namespace {

TEST(MulticastGroups, AreReadAsLinuxPrintsThem) {
  std::istringstream lines(
      "2    lan             1     0     333300000001\n"
      "3    ib0             1     0     00ffffffff12401bffff00000000000000000001\n"
      "2    lan             1     1     01005e000005\n");
  const std::multimap<IfIndex, Mac> expected{{2, {{0x33, 0x33, 0, 0, 0, 1}}}, {2, {{1, 0, 0x5e, 0, 0, 5}}}};
  EXPECT_EQ(read_multicast_groups(lines), expected);
}

}  // namespace
}  // namespace bobsled::kernel
