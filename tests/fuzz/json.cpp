// Fuzzes JSON and JSON Lines.
#include "fuzz/read_routes.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using bobsled::Format;
  bobsled::testing::read_routes_as(data, size, {Format::json});
  return 0;
}
