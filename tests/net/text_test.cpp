#include "bobsled/net/text.hpp"

#include <arpa/inet.h>
#include <gtest/gtest.h>

namespace bobsled {
namespace {

std::string reprinted(std::string_view text) {
  const auto range = parse_range(text);
  return range ? to_string(*range) : range.error().message;
}

TEST(Text, FiltersPrintInOneForm) {
  EXPECT_EQ(reprinted("192.0.2.1"), "192.0.2.1/32");
  EXPECT_EQ(reprinted("0.0.0.0/0"), "0.0.0.0/0");
  EXPECT_EQ(reprinted("192.0.2.0-192.0.2.255"), "192.0.2.0/24");
  EXPECT_EQ(reprinted("192.0.2.5-192.0.2.77"), "192.0.2.5-192.0.2.77");
  EXPECT_EQ(reprinted("2001:DB8:0::/32"), "2001:db8::/32");
  EXPECT_EQ(reprinted("::/0"), "::/0");
}

TEST(Text, BadFiltersSayWhy) {
  EXPECT_EQ(reprinted("192.0.2.1/24"),
            "'192.0.2.1/24' has bits set past its length; the prefix is 192.0.2.0/24");
  EXPECT_EQ(reprinted("192.0.2.0/33"), "'192.0.2.0/33' needs a prefix length from 0 to 32");
  EXPECT_EQ(reprinted("192.0.2.9-192.0.2.1"), "'192.0.2.9-192.0.2.1' ends before it starts");
  EXPECT_EQ(reprinted("192.0.2.9-::1"), "'192.0.2.9-::1' mixes IPv4 and IPv6");
  EXPECT_EQ(reprinted(std::string_view("192.0.2.1\0x", 11)), "'192.0.2.1\\x00x' is not an IP address");
}

TEST(Text, Macs) {
  EXPECT_EQ(to_string(parse_mac("2:0:0:AB:0:1").value()), "02:00:00:ab:00:01");
  for (const char* bad :
       {"", "02:00:00:00:00", "02:00:00:00:00:01:02", "02:00:00:00:00:1g", "002:0:0:0:0:1"}) {
    EXPECT_FALSE(parse_mac(bad)) << bad;
  }
}

TEST(Text, PrintsEveryPatternOfZerosAsInetNtopDoes) {
  for (const unsigned group : {0x1, 0xa0, 0xffff}) {
    for (unsigned pattern = 0; pattern < 256; ++pattern) {
      Ipv6 bits = 0;
      for (unsigned i = 0; i < 8; ++i) bits = bits << 16 | (pattern >> i & 1) * group;
      const Ipv6 raw = swap_network_order(bits);
      std::array<char, INET6_ADDRSTRLEN> text{};
      EXPECT_EQ(to_string(IpAddress::of(bits)), inet_ntop(AF_INET6, &raw, text.data(), text.size()));
    }
  }
}

}  // namespace
}  // namespace bobsled
