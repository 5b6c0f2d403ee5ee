#include "support/transcript.hpp"

namespace bobsled {
namespace {

using testing::options_with;
using testing::Transcript;

TEST(Text, ListsOfOnePrefix) {
  for (const char* file : {
           "198.51.100.0/24",
           "198.51.100.0/24 64500",
           "198.51.100.0/24\t{64500,64501}",
           "198.51.100.0/24 1.10",
           "; Spamhaus\n198.51.100.0/24 ; SBL1",
           "  198.51.100.0/24 # via 192.0.2.9, once",
           "\"198.51.100.0/24\"",
           "198.51.100.0 255.255.255.0",
           "198.51.100.0/255.255.255.0",
           "198.51.100.0\t24\t64500",
           "198.51.100.0-198.51.100.255",
           "198.51.100.0 198.51.100.255",
           "198.51.100.0 -198.51.100.255",
           "198.51.100.0;198.51.100.255;NL",
           "\"3325256704\",\"3325256959\",\"NL\",\"Netherlands, The\"",
           "198.051.100.000 - 198.051.100.255 , 000 , a, b\n192.0.2.0 - 192.0.2.9 , 200 , allowed",
           "A route: add, inc; 10.0.0.1:198.51.100.0-198.51.100.255",
           "A 198.51.100.0/24",
           "a,198.51.100.0/24",
           "Prefix\n198.51.100.0/24\n,,\nPrefix",
           "My list\n\nPREFIX ASN\n------ ---\n198.51.100.0/24 64500",
           "von;bis;Land\n198.51.100.0;198.51.100.255;NL",
           "country,ip_to,ip_from\nNew Zealand,3325256959,3325256704",
           "sep=,\nMy list\n3325256704,3325256959",
           "198.51.100.0\xc2\xa0/24",
           "action,prefix\nA,198.51.100.0/24",
           "name|Network|Mask\nx|198.51.100.0|255.255.255.0",
       }) {
    EXPECT_EQ(Transcript::of(file), "blackhole 198.51.100.0/24\n") << file;
  }
}

TEST(Text, TablesOfOneRoute) {
  for (const char* file : {
           "198.51.100.0/24 via 192.0.2.2",
           "\"198.51.100.0/24 via 192.0.2.2\"",
           "198.51.100.0/24;via;192.0.2.2",
           "198.51.100.0/24 192.0.2.2 64500",
           "198.51.100.0/24\t\t192.0.2.2",
           "\"198.51.100.0/24\"; \"192.0.2.2\";",
           "198.51.100.0 255.255.255.0 192.0.2.2",
           "A 198.51.100.0/24 192.0.2.2",
           "A 198.51.100.0/24 via 192.0.2.2",
           "Prefix  Next Hop  AS\n198.51.100.0/24  192.0.2.2  64500",
           "gateway,prefix\n192.0.2.2,198.51.100.0/24",
           "prefix,nexthop\n198.51.100.0/24 via 192.0.2.2",
           "route replace 198.51.100.0/24 \\\n  via 192.0.2.2\nroute show",
           "TABLE_DUMP2|1|B|192.0.2.9|64500|198.51.100.0/24|64500|IGP|192.0.2.2|0|0||NAG||",
       }) {
    EXPECT_EQ(Transcript::of(file), "198.51.100.0/24 via 192.0.2.2\n") << file;
  }
}

TEST(Text, OutputOfIpRoute) {
  EXPECT_EQ(Transcript::of("default via 192.0.2.2 dev eth0 proto dhcp src 192.0.2.1 metric 100 \n"
                           "default via inet6 fe80::1 dev eth0 metric 200 \n"
                           "10.0.0.0/8 \n"
                           "\tnexthop via 192.0.2.2 dev eth0 weight 2 \n"
                           "\tnexthop via 192.0.2.3 dev eth0 weight 1 dead linkdown \n"
                           "192.0.2.0/24 dev eth0 proto kernel scope link src 192.0.2.1 \n"
                           "local 192.0.2.1 dev eth0 table local proto kernel scope host src 192.0.2.1 \n"
                           "default via 192.0.2.9 dev eth0 table 100 \n"
                           "unreachable default dev lo metric 9 error -113 pref medium\n"
                           "default proto ra metric 1024 expires 17sec pref medium\n"
                           "\tnexthop via fe80::1 dev eth0 weight 1 \n"
                           "\tnexthop via fe80::2 dev eth1 weight 1 \n"),
            "0.0.0.0/0 via 192.0.2.2 dev eth0 metric 100\n"
            "0.0.0.0/0 via inet6 fe80::1 dev eth0 metric 200\n"
            "10.0.0.0/8 nexthop via 192.0.2.2 dev eth0 weight 2 nexthop via 192.0.2.3 dev eth0 weight 1\n"
            "192.0.2.0/24 dev eth0\n"
            "unreachable ::/0 metric 9\n"
            "::/0 metric 1024 nexthop via fe80::1 dev eth0 weight 1 nexthop via fe80::2 dev eth1 weight 1\n");
}

TEST(Text, OutputOfRoute) {
  EXPECT_EQ(Transcript::of("Kernel IP routing table\n"
                           "Destination  Gateway    Genmask        Flags Metric Ref Use Iface\n"
                           "0.0.0.0      192.0.2.2  0.0.0.0        UG    100    0     0 eth0\n"
                           "192.0.2.0    0.0.0.0    255.255.255.0  U     0      0     0 eth0\n"),
            "0.0.0.0/0 via 192.0.2.2 dev eth0 metric 100\n192.0.2.0/24 dev eth0 metric 0\n");
}

TEST(Text, L3fwdAndUpdates) {
  EXPECT_EQ(Transcript::of("# l3fwd\nR198.18.0.0/24 0\nR 2001:0200:0000:0000:0000:0000:0000:0000/64 15\n"
                           "W 198.18.0.0/24 192.0.2.2"),
            "198.18.0.0/24 dev 0\n2001:200::/64 dev 15\nroute del 198.18.0.0/24\n");
}

TEST(Text, EarlierLinesTellWhatASecondAddressIs) {
  EXPECT_EQ(Transcript::of("10.0.0.0,10.0.0.1\n255.0.0.0,255.0.0.0\n"),
            "blackhole 10.0.0.0/31\nblackhole 255.0.0.0/32\n");
  EXPECT_EQ(Transcript::of("240.0.0.0,255.255.255.255\n"), "blackhole 240.0.0.0/4\n");
  EXPECT_EQ(Transcript::of("10.0.0.0/8 192.0.2.2\n192.0.2.1 192.0.2.3\n"),
            "10.0.0.0/8 via 192.0.2.2\n192.0.2.1/32 via 192.0.2.3\n");
}

TEST(Text, ARangeIsSplitOnlyInAListAndOnlyIfNeeded) {
  const std::string file = "10.0.0.1-10.0.0.3\nblackhole 10.0.1.1-10.0.1.3\n";
  EXPECT_EQ(Transcript::of(file),
            "blackhole 10.0.0.1/32\nblackhole 10.0.0.2/31\nblackhole 10.0.1.1-10.0.1.3\n");
  EXPECT_EQ(Transcript::of(file, {.blackhole = true, .keep_ranges = {true, false}}),
            "blackhole 10.0.0.1-10.0.0.3\nblackhole 10.0.1.1-10.0.1.3\n");
}

TEST(Text, NothingDoubtfulIsGuessed) {
  const std::pair<std::string, const char*> cases[] = {
      {"10.0.0.0/8 vai 192.0.2.2", "f:1: '192.0.2.2' is out of place"},
      {"10.0.0.0/8 192.0.2.2 metric 5", "f:1: 'metric' is out of place"},
      {"10.0.0.0/8 192.0.2", "f:1: '192.0.2' is not an IP address"},
      {"10.0.0.1 192.0.2.2", "f:1: '192.0.2.2' could be a netmask"},
      {"10.0.0.0 255.0.255.0", "f:1: '255.0.255.0' is not a netmask"},
      {"10.0.0.1 255.255.255.0", "f:1: '10.0.0.1/24' has bits set"},
      {"010.0.0.0/8", "f:1: '010.0.0.0' is not an IP address"},
      {"10.0.0.9,10.0.0.1", "f:1: the range from '10.0.0.9' to '10.0.0.1' ends before"},
      {"prefix,router,metric\n10.0.0.0/8,192.0.2.2,5", "f:2: '192.0.2.2' is in an unknown column"},
      {"this is no route", "f:1: 'this' is not a command or a prefix; if the line is a title"},
      {"n/a,3325256959\n1,2", "f:1: 'n' is not an IP address"},
      {"route frobnicate", "f:1: 'route' takes"},
      {"ip link set lo up", "f:1: 'ip' is not a command"},
      {"rout ad 10.0.0.0/8 via x", "f:1: 'x' is not an IP address"},
      {"W", "f:1: 'W' needs a prefix"},
      {"R10.0.0.0/8 x", "f:1: 'port' needs a number"},
      {"\nnexthop via 192.0.2.2", "f:2: 'nexthop' is not a command"},
      {"BGP4MP|1|A|192.0.2.9|1|10.0.0.0/8|1|FOO|192.0.2.2|0", "f:1: 'FOO' is not an origin"},
      {"prefix,nexthop\nbanana,split", "f:2: 'banana' is not a prefix"},
      {"{\"a\": 1, \"b\": 2}", "f:1: "},
      {std::string(20, '\0'), "f: this is neither text nor MRT"},
      {"PK\x03\x04....", "f: this is a zip archive"},
  };
  for (const auto& [file, error] : cases)
    EXPECT_TRUE(Transcript::of(file).starts_with(error)) << Transcript::of(file);
}

TEST(Text, GoodLinesAroundABadOneAreKept) {
  EXPECT_EQ(Transcript::of("10.0.0.0/8\nnonsense\n" + std::string(70000, '1') + "\r\n11.0.0.0/8\nW 1\n"),
            "blackhole 10.0.0.0/8\n"
            "f:2: 'nonsense' is not a command or a prefix\n"
            "f:3: the line is longer than 64 KiB\n"
            "blackhole 11.0.0.0/8\n"
            "f:5: '1' is not a prefix, a range or a command\n");
}

TEST(Text, ViaServesOnlyItsFamilyAndOnlyEntriesWithNoNextHop) {
  EXPECT_EQ(Transcript::of("10.0.0.0/8\n11.0.0.0/8 192.0.2.3\n::1-::9\n", options_with("via", "192.0.2.2")),
            "10.0.0.0/8 via 192.0.2.2\n11.0.0.0/8 via 192.0.2.3\n"
            "f:3: ::1-::9 names no next hop; give --via with an IPv6 address, or --blackhole\n");
  EXPECT_FALSE(options_with("via", "192.0.2.2").set("via", "192.0.2.3"));
}

TEST(Text, ANamedFormatTakesNoOther) {
  EXPECT_EQ(Transcript::of("W 10.0.0.0/8\n10.0.0.0/8\n", options_with("format", "Updates")),
            "route del 10.0.0.0/8\nf:2: '10.0.0.0/8' is not 'A PREFIX' or 'W PREFIX'\n");
}

TEST(Text, ForeignNextHopsSpreadOverGatewaysOfTheirFamily) {
  const InputOptions options = options_with("map-next-hops", "192.0.2.2, 2001:db8::2,192.0.2.3");
  std::map<std::string, int> uses;
  for (int host = 0; host < 200; ++host) {
    ++uses[Transcript::of("10.0.0.0/8 via 203.0.113." + std::to_string(host) + " dev far", options)];
  }
  EXPECT_EQ(uses.size(), 2U);
  EXPECT_NEAR(uses["10.0.0.0/8 via 192.0.2.2\n"], 100, 20);
  EXPECT_NEAR(uses["10.0.0.0/8 via 192.0.2.3\n"], 100, 20);
  EXPECT_EQ(Transcript::of("::/0 2001:db8:f::1\n10.0.0.0/8 192.0.2.3", options),
            "::/0 via 2001:db8::2\n10.0.0.0/8 via 192.0.2.3\n");
}

}  // namespace
}  // namespace bobsled
