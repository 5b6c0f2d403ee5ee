#include <fmt/format.h>

#include <algorithm>
#include <random>

#include "support/transcript.hpp"

namespace bobsled::testing {
namespace {

const InputOptions with_via{.via = {IpAddress::of(Ipv4{0xc0000263})}};  // 192.0.2.99

TEST(Lists, ColumnsAreJudgedByTheirValues) {
  for (const char* file : {
           "Start\tEnd\tNetblock\tHits\n198.51.100.0\t198.51.100.255\t24\t12",
           "Start,End,Netblock\n198.51.100.0,198.51.100.255,198.51.100.0/24",
           "Network,Prefix\n198.51.100.0,24",
           "Network,Prefix\n198.51.100.0,24.0",
           "```csv\nname,prefix\n\"two \"\"x\"\"\nlines\",198.51.100.0/24\n```",
           "Network,CIDR\n198.51.100.0,/24",
           "IP,Subnet\n198.51.100.0,255.255.255.0",
           "Network,Subnet\nOffice LAN,198.51.100.0/24",
           "Network,Mask,First,Last\n198.51.100.0,255.255.255.0,198.51.100.1,198.51.100.254",
           "ip,plen\n198.51.100.0,24",
           "prefix,action\n198.51.100.0/24,ban",
           "prefix,enabled,blackhole\n198.51.100.0/24,yes,true",
           "198.51.100.0 24, office",
           "198.51.100.0 / 24",
           "198.51.100.0/24 (banned)",
           "Network,Broadcast\n198.51.100.0,198.51.100.255",
           "IP Address  Subnet Mask\n198.51.100.0  255.255.255.0",
           "Ziel;Maske;Gateway\n198.51.100.0;255.255.255.0;",
           "prefix,from,to\n198.51.100.0/24,2026-01-01,2026-02-01",
           "prefix,ignore\n198.51.100.0/24,192.0.2.7",
           "prefix,comment\n198.51.100.0/24,192.0.2.7 reported it",
           "prefix,vrf\n198.51.100.0/24,default",
           "prefix,list\n198.51.100.0/24,DROP",
           "name,prefix\nW,198.51.100.0/24",
           "name,prefix\nRack #1,198.51.100.0/24",
           "name,prefix\n19\" rack,198.51.100.0/24",
           "name;prefix\nExample, Inc;198.51.100.0/24",
           "name;prefix\n;198.51.100.0/24",
           ";prefix;name\n;198.51.100.0/24;x",
           "prefix,note\n198.51.100.0/24,\"first line\n\n# second\n203.0.113.0/24 was wrong\"",
       }) {
    EXPECT_EQ(Transcript::of(file), "blackhole 198.51.100.0/24\n") << file;
  }
}

TEST(Lists, ARowsOwnActionBeatsTheOptions) {
  expect_transcripts(
      {
          {"198.51.100.0/24 Null0", "blackhole 198.51.100.0/24"},
          {"198.51.100.0/24 blackhole, old customer", "blackhole 198.51.100.0/24"},
          {"198.51.100.0/24 Nu0; spam", "blackhole 198.51.100.0/24"},
          {"198.51.100.0/24 Null1", "blackhole 198.51.100.0/24"},
          {"prefix,op\n198.51.100.0/24,W", "route del 198.51.100.0/24"},
          {"dest,hop\n198.51.100.0/24,192.0.2.2", "198.51.100.0/24 via 192.0.2.2"},
          {"Destination Gateway Flags Interface\n198.51.100.0/24 192.0.2.2 UG a",
           "198.51.100.0/24 via 192.0.2.2"},
          {"198.51.100.0/24,discard", "blackhole 198.51.100.0/24"},
          {"198.51.100.0 255.255.255.0 reject", "unreachable 198.51.100.0/24"},
          {"prefix,interface\n198.51.100.0/24,Null0", "blackhole 198.51.100.0/24"},
          {"prefix,action\n198.51.100.0/24,Block", "blackhole 198.51.100.0/24"},
          {"prefix,type\n198.51.100.0/24,prohibit", "prohibit 198.51.100.0/24"},
          {"prefix,action\n198.51.100.0/24,withdraw", "route del 198.51.100.0/24"},
          {"prefix,type\n198.51.100.0/24,static", "198.51.100.0/24 via 192.0.2.99"},
          {"2001:db8:6::/48 fe80::1%eth0", "2001:db8:6::/48 via fe80::1 dev eth0"},
          {"default 2001:db8::1", "::/0 via 2001:db8::1"},
          {"prefix,gw\ndefault,2001:db8::1/128", "::/0 via 2001:db8::1"},
          {"prefix,gateway,interface\n198.51.100.0/24,0.0.0.0,lan", "198.51.100.0/24 dev lan"},
          {"prefix,gateway,interface\n198.51.100.0/24,192.0.2.2,Gi0/1", "198.51.100.0/24 via 192.0.2.2"},
          {"198.51.100.0 255.255.255.0 via 192.0.2.2 metric 5", "198.51.100.0/24 via 192.0.2.2 metric 5"},
          {"198.51.100.0/24 255.255.255.0 192.0.2.2", "198.51.100.0/24 via 192.0.2.2"},
          {"198.51.100.0,198.51.100.255,192.0.2.2", "198.51.100.0/24 via 192.0.2.2"},
          {"10.0.0.0/8 192.0.2.2\n198.51.100.0 24",
           "10.0.0.0/8 via 192.0.2.2\n198.51.100.0/24 via 192.0.2.99"},
          {"prefix,gateway,distance\n198.51.100.0/24,192.0.2.2,200",
           "198.51.100.0/24 via 192.0.2.2 metric 200"},
          {"prefix\tmetric\trank\n198.51.100.0/24\t\t5", "198.51.100.0/24 via 192.0.2.99 rank 5"},
          {"prefix,gw\n10.0.0.0/8,192.0.2.2\ngw,prefix\n192.0.2.3,11.0.0.0/8",
           "10.0.0.0/8 via 192.0.2.2\n11.0.0.0/8 via 192.0.2.3"},
      },
      with_via);
}

TEST(Lists, WhatLooksLikeAPartOfARouteIsNeverALabel) {
  expect_refusals(
      {
          {"192.0.2.0/25 198.51.100.0/24", "f:1: '198.51.100.0/24' is out of place"},
          {"198.51.100.1, 198.51.100.9, 203.0.113.7", "f:1: '198.51.100.9' could be"},
          {"198.51.100.7,203.0.113.1", "f:1: '203.0.113.1' could be"},
          {"10.0.1.5 10.0.2.1", "f:1: '10.0.2.1' could be"},
          {"10.0.0.0 255.255.255.255", "f:1: '255.255.255.255' could be"},
          {"203.0.113.64 - 255.255.255.192 ! 0",
           "f:1: the range from '203.0.113.64' to '255.255.255.192' ends at a"},
          {"5 10", "f:1: the range from '5' to '10' is too small"},
          {"198.51.100.0/24 255.255.0.0", "f:1: '255.255.0.0' is a netmask"},
          {"198.51.100.0/24 /16", "f:1: '/16' is out of place"},
          {"198.51.100.0/24 0.0.0.0", "f:1: '0.0.0.0' means that the destination is on a link"},
          {"198.51.100.0/24 connected", "f:1: 'connected' means"},
          {"198.51.100.0/24 null", "f:1: 'null' is not an IP address"},
          {"198.51.100.0/24 permit", "f:1: 'permit' is out of place"},
          {"198.51.100.0/24 allow;", "f:1: 'allow' is out of place"},
          {"198.51.100.0/24 action=drop", "f:1: 'action=drop' is out of place"},
          {"198.51.100.0/24 Null0;spam", "f:1: 'Null0;spam' is out of place"},
          {"198.51.100.0/24 denied", "f:1: 'denied' is out of place"},
          {"198.51.100.0/24,W", "f:1: 'W' is out of place"},
          {"198.51.100.0/24,192.0.2.2,disabled", "f:1: 'disabled' is out of place"},
          {"198.51.100.0/24 eth0", "f:1: 'eth0' could be the route's port"},
          {"198.51.100.0/24 127.0.0.1", "f:1: '127.0.0.1' is a loopback address"},
          {"198.51.100.0 0xffffff00", "f:1: '0xffffff00' is out of place"},
          {"198.51.100.0,US,24", "f:1: '24' could be the prefix length"},
          {"2001:db8:2::,NL,48", "f:1: '48' could be the prefix length"},
          {"198.51.100.0 256", "f:1: '256' could be the prefix length or a count"},
          {"198.51.100.1 - 50", "f:1: '50' could be the end of a range"},
          {"any,blackhole", "f:1: 'any' is not a prefix"},
          {"ip,Umfang\n198.51.100.0,24", "f:2: '24' in column 'Umfang' could be the prefix length"},
          {"network,size\n198.51.100.0,256", "f:2: '256' in column 'size' could be"},
          {"prefix,enabled\n198.51.100.0/24,false", "f:2: 'false' in column 'enabled' says"},
          {"prefix,blackhole\n198.51.100.0/24,yes", "f:2: 'yes' in column 'blackhole' says"},
          {"prefix,cost\n198.51.100.0/24,12.50", "f:2: 'cost' needs a number"},
          {"198.51.100.0/24,64500,blackhole", "f:1: 'blackhole' is out of place"},
          {"198.51.100.0/24,via 192.0.2.2", "f:1: 'via 192.0.2.2' is out of place"},
          {"198.51.100.0/24 gw=192.0.2.2", "f:1: 'gw=192.0.2.2' is out of place"},
          {"198.51.100.0/24 (192.0.2.2)", "f:1: '(192.0.2.2)' is out of place"},
          {"198.51.100.0/24,x,192.0.2.256", "f:1: '192.0.2.256' is out of place"},
          {"198.51.100.0-198.51.100.9,NL,192.0.2.2", "f:1: '192.0.2.2' is out of place"},
          {"198.51.100.0/24" + std::string(40, ',') + "192.0.2.2", "f:1: '192.0.2.2' is out of place"},
          {"! 198.51.100.0/24", "f:1: '!' is not a prefix"},
          {"prefix,peer\n198.51.100.0/24,192.0.2.2", "f:2: '192.0.2.2' is in an unknown column, 'peer'"},
          {"prefix,name\n198.51.100.0/24,Null0", "f:2: 'Null0' is in the column 'name'"},
          {"prefix,name\n198.51.100.0/24,x,192.0.2.2", "f:2: '192.0.2.2' stands past the last column"},
          {"prefix,action\n198.51.100.0/24,allow", "f:2: 'allow' is not an action"},
          {"prefix,gw,action\n198.51.100.0/24,192.0.2.2,drop", "f:2: 'drop' does not go with"},
          {"prefix,gw1,gw2\n198.51.100.0/24,192.0.2.2,192.0.2.3",
           "f:2: '192.0.2.3' in column 'gw2' contradicts"},
          {"ip,network\n198.51.100.7,198.51.100.0/24", "f:2: '198.51.100.7' in column 'ip' does not agree"},
          {"start,end,netblock\n198.51.100.0,198.51.100.9,24",
           "f:2: '198.51.100.9' in column 'end' does not"},
          {"network,mask\n198.51.100.0,", "f:2: '198.51.100.0' needs a length"},
          {"network,size\n198.51.100.0,24", "f:2: '24' in column 'size' could be the prefix length"},
          {"start,size\n198.51.100.0,256", "f:2: '198.51.100.0' is a first address"},
          {"prefix,distance\n198.51.100.0/24,n/a", "f:2: 'distance' needs a number"},
          {"prefix,vrf\n198.51.100.0/24,red", "f:2: there is only the main table"},
          {"prefix;metric\n198.51.100.0/24;2 000", "f:2: 'metric' needs a number with no blank"},
          {"prefix,metric\n198.51.100.0/24,2,000", "f:2: the row has 3 fields under 2 names"},
          {"prefix name metric\n198.51.100.0/24 Rack 1 5", "f:2: the row has 4 fields under 3 names"},
          {"prefix,note\n198.51.100.0/24,\"open\n203.0.113.0/24", "f:2: the quote that opens a cell"},
      },
      with_via);
}

TEST(Lists, ARowThatContradictsAnEarlierOneIsRefused) {
  for (const auto& [file, start] : Cases{
           {"10.0.0.0 10.255.255.255 192.0.2.2\n192.0.2.0 255.255.255.0", "f:2: '255.255.255.0' could be"},
           {"10.0.0.0/8 192.0.2.2\n198.51.100.0 198.51.100.255", "f:2: '198.51.100.255' could be"},
           {"10.0.0.0/8,192.0.2.2\n11.0.0.0/8,Nul0", "f:2: 'Nul0' is not a next hop"},
           {"prefix,gw\n10.0.0.0/8,192.0.2.2\n10.0.0.0/8,192.0.2.3", "f:3: 10.0.0.0/8 has another next hop"},
           {"prefix,gw,priority\n10.0.0.0/8,192.0.2.2,1\n10.0.0.0/8,192.0.2.3,9",
            "f:3: 10.0.0.0/8 has rows of two"},
           {"prefix,gw,distance,metric\n10.0.0.0/8,192.0.2.2,1,\n10.0.0.0/8,192.0.2.3,9,5",
            "f:3: 10.0.0.0/8 has rows of two"},
       }) {
    EXPECT_TRUE(Transcript::of(file).starts_with("10.0.0.0/8 via 192.0.2.2\n" + start))
        << Transcript::of(file);
  }
}

TEST(Lists, LabelsStayLabels) {
  for (const char* label :
       {"24", "AS64500", "24.12.2026", "12:30:00", "2026-12-24T11:21:36", "64500:1:2", "dev",
        "http://192.0.2.7/x", "seen scanning 192.0.2.7 twice", "Drop Shipping Ltd"}) {
    EXPECT_EQ(Transcript::of(std::string("198.51.100.0/24;") + label, with_via),
              "198.51.100.0/24 via 192.0.2.99\n")
        << label;
  }
  expect_transcripts(
      {{"198.051.100.000 , 198.051.100.255 , 100 , 192.0.2.7\n192.000.002.000 , 192.000.002.009 , 200 , x",
        "blackhole 198.51.100.0/24"}});
}

TEST(Lists, ANumberThatIsNoLengthClearsItsColumn) {
  const std::string hosts = "blackhole 198.51.100.7/32\nblackhole 198.51.100.0/32";
  expect_transcripts({{"ip,tries\n198.51.100.7,3\n198.51.100.0,24", hosts},
                      {"198.51.100.7,NL,3\n198.51.100.0,NL,24", hosts},
                      {"198.51.100.7 // scanner\n198.51.100.0/32,NL,24", hosts}});
  for (const char* file :
       {"ip,n\n198.51.100.7,32\n198.51.100.0,24", "ip,n\n10.0.0.0,8\n10.0.0.1,8\n198.51.100.0,24"})
    EXPECT_TRUE(Transcript::of(file).ends_with("'length' or 'ignore'\n")) << file;
}

TEST(Lists, TheUserIsToldHowAFileWasRead) {
  EXPECT_NE(
      Transcript::notes_of("prefix,gw\n10.0.0.0/8,192.0.2.2\n11.0.0.0/8,192.0.2.2\n10.0.0.0/8,192.0.2.3")
          .find("f:4: this row gives"),
      std::string::npos);
  EXPECT_EQ(Transcript::notes_of("Start,End,Netblock,Hits\n198.51.100.0,198.51.100.255,24,12"),
            "f:1: header: 'Start' is the first address, 'End' is the last address, 'Netblock' is the prefix "
            "length; "
            "ignored: 'Hits'\nskipped: heading (1)");
  EXPECT_TRUE(Transcript::notes_of("von;bis\n198.51.100.0;198.51.100.255")
                  .starts_with("f:1: header: no name is known"));
  EXPECT_TRUE(
      Transcript::notes_of("10.0.0.5,10.0.0.77").starts_with("f:1: two addresses on a line are read as"));
  EXPECT_TRUE(
      Transcript::notes_of("10.0.0.0/8 192.0.2.2\n10.0.0.0/8 192.0.2.3").starts_with("f:2: this row gives"));
}

/// Writes one route as a table, with its columns in any order and under any of their names.
TEST(Lists, AnyLayoutOfARowGivesItsRoute) {
  std::mt19937 random(12);
  const auto pick = [&](std::vector<std::string> choices) { return choices[random() % choices.size()]; };
  for (int round = 0; round < 3000; ++round) {
    const unsigned host_bits = 2 + random() % 6, size = 1U << host_bits, first = random() % 256 / size * size;
    const auto host = [](unsigned number) { return fmt::format("198.51.100.{}", number); };
    const std::string prefix = fmt::format("{}/{}", host(first), 32 - host_bits);
    const std::string mask =
        pick({std::to_string(32 - host_bits), fmt::format("255.255.255.{}", 256 - size)});
    std::vector<std::pair<std::string, std::string>> columns;
    const unsigned forms = 1 + random() % 7;
    if ((forms & 1) != 0) columns.emplace_back(pick({"CIDR", "Prefix", "Netblock", "IP range"}), prefix);
    if ((forms & 2) != 0) {
      columns.emplace_back(pick({"Network", "Address", "Destination"}), host(first));
      columns.emplace_back(pick({"Mask", "Prefix", "Subnet", "Length", "CIDR"}), mask);
    }
    if ((forms & 4) != 0) {
      columns.emplace_back(pick({"Start", "ip_from"}), host(first));
      columns.emplace_back(pick({"End", "ip_to"}), host(first + size - 1));
    }
    const bool has_gateway = random() % 2 == 0, has_metric = random() % 2 == 0;
    if (has_gateway) columns.emplace_back(pick({"Gateway", "Next Hop"}), "192.0.2.2");
    if (has_metric) columns.emplace_back(pick({"Metric", "Distance"}), "24");
    for (unsigned more = random() % 3; more != 0; --more) {
      columns.emplace_back(pick({"Name", "Site", "Hits"}), pick({"", "16", "Rack #1", "\"a, b; c\""}));
    }
    std::ranges::shuffle(columns, random);
    const std::string separator = pick({",", ";", "|", ", "});
    std::string header, row;
    for (const auto& [name, value] : columns) {
      row += (header.empty() ? "" : separator) + value;
      header += (header.empty() ? "" : separator) + name;
    }
    const std::string file = fmt::format("{}\n{}", header, row);
    ASSERT_EQ(
        Transcript::of(file, with_via),
        fmt::format("{} via 192.0.2.{}{}\n", prefix, has_gateway ? 2 : 99, has_metric ? " metric 24" : ""))
        << file;
  }
}

TEST(Lists, DelegatedFiles) {
  const std::string file =
      "2.3|registry|20260101|4|19830101|20260101|+0000\nregistry|*|ipv4|*|2|summary\n"
      "registry|ZZ|asn|64500|1|20260101|assigned|id\nregistry|ZZ|ipv4|198.51.100.0|192|20260101|allocated|"
      "id\n"
      "registry||ipv4|203.0.113.0|256||available|\nregistry|ZZ|ipv6|2001:db8::|32|20260101|assigned\n";
  expect_transcripts(
      {{file, "blackhole 198.51.100.0/25\nblackhole 198.51.100.128/26\nblackhole 2001:db8::/32"}});
  EXPECT_EQ(Transcript::notes_of(file),
            "skipped: AS number (1), block that is not delegated (1), heading (2)");
  expect_refusals({
      {"registry|ZZ|ipv4|255.255.255.0|257|20260101|allocated", "f:1: '257' is not a count"},
      {"registry|ZZ|ipv4|198.51.100.0|0|20260101|allocated", "f:1: '0' is not a count"},
      {"registry|ZZ|ipv4|198.51.100.0|25|2026", "f:1: '' is not a status"},
      {"registry|ZZ|ipv6|198.51.100.0|24|20260101|allocated", "f:1: '198.51.100.0' is not an IPv6"},
      {"registry|ZZ|asn|64500|1|20260101|assigned",
       "f:1: the file has no route of a kind that bobsled reads"},
  });
}

}  // namespace
}  // namespace bobsled::testing
