// Fuzzes the output of ip, net-tools and BIRD, static routes, and the judging of other screens.
#include "fuzz/read_routes.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using bobsled::Format;
  bobsled::testing::read_routes_as(
      data, size, {Format::ip_route, Format::ip_monitor, Format::ip_neigh, Format::ios, Format::bird});
  return 0;
}
