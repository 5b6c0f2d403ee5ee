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

TEST(Text, Ipv4AddressesAreReadAsInetPtonReadsThem) {
  const std::array parts{"", "0", "00", "01", "7", "10", "099", "255", "256", "1000", "1 ", "+1", "1.1"};
  std::size_t valid = 0;
  for (std::size_t choice = 0; choice < parts.size() * parts.size() * parts.size() * parts.size(); ++choice) {
    std::string text;
    for (std::size_t rest = choice, i = 0; i < 4; ++i, rest /= parts.size())
      text.append(i == 0 ? "" : ".").append(parts[rest % parts.size()]);
    for (const std::string& tried : {text, text.substr(0, text.rfind('.'))}) {
      Ipv4 raw = 0;
      const auto address = parse_address(tried);
      ASSERT_EQ(address.has_value(), inet_pton(AF_INET, tried.c_str(), &raw) == 1) << tried;
      ASSERT_EQ(address.value_or(IpAddress{}).bits, address ? ntohl(raw) : 0) << tried;
      valid += address.has_value();
    }
  }
  EXPECT_GT(valid, 256U);
}

}  // namespace
}  // namespace bobsled
