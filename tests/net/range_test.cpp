#include "bobsled/net/range.hpp"

#include <gtest/gtest.h>

#include <vector>

namespace bobsled {
namespace {

using Byte = std::uint8_t;

TEST(Range, EveryByteRangeSplitsIntoMaximalPrefixes) {
  for (unsigned first = 0; first < 256; ++first) {
    for (unsigned last = first; last < 256; ++last) {
      const Range<Byte> range{static_cast<Byte>(first), static_cast<Byte>(last)};
      unsigned next = first;
      unsigned pieces = 0;
      for_each_prefix(range, [&](Prefix<Byte> prefix) {
        ASSERT_EQ(prefix.address, next);
        ASSERT_EQ(prefix, Prefix<Byte>::around(prefix.address, prefix.length));
        if (prefix.length > 0) {
          ASSERT_FALSE(range.contains(Prefix<Byte>::around(prefix.address, prefix.length - 1).range()));
        }
        next = prefix.range().last + 1U;
        ++pieces;
      });
      ASSERT_EQ(next, last + 1);
      ASSERT_EQ(range.as_prefix().has_value(), pieces == 1);
    }
  }
}

TEST(Range, WidestIpv6RangeThatIsNoPrefixTakes2WMinus2) {
  unsigned pieces = 0;
  for_each_prefix(Range<Ipv6>{1, max_key<Ipv6> - 1}, [&](Prefix<Ipv6>) { ++pieces; });
  EXPECT_EQ(pieces, 254U);
}

TEST(Range, RelationsOfLuAndSahniFigure1) {
  const Range<Byte> range{2, 4};
  EXPECT_FALSE(range.overlaps({6, 9}));
  EXPECT_FALSE(range.intersects({3, 4}));
  EXPECT_TRUE(range.intersects({4, 6}));
}

}  // namespace
}  // namespace bobsled
