// tests/live/test_live_screens.py reads the same formats from the real programs.
#include "support/transcript.hpp"

namespace bobsled::testing {
namespace {

TEST(IpRoute, OfEqualLinesLinuxUsesTheFirstThatIsAliveAndPreferred) {
  const std::string a = "10.0.0.0/8 via 192.0.2.2 dev a", b = "10.0.0.0/8 via 192.0.2.3 dev b";
  expect_transcripts({
      {a + '\n' + b + "\nblackhole 10.0.0.0/8", a},
      {a + " dead linkdown\n" + b, a + '\n' + b},
      {a + " linkdown\n" + b, a},
      {a + '\n' + b + " metric 1", a + '\n' + b + " metric 1"},
      {"::/0 dev a pref low\n::/0 dev b pref medium\n::/0 dev c pref medium", "::/0 dev a\n::/0 dev b"},
      {"10.0.0.0/8 via 192.0.2.2\n10.0.0.0/8 via 192.0.2.3",
       "10.0.0.0/8 via 192.0.2.2\n10.0.0.0/8 via 192.0.2.3"},
      {"throw 10.0.0.0/8", "unreachable 10.0.0.0/8"},
  });
  EXPECT_TRUE(Transcript::notes_of(a + '\n' + b).starts_with("f:2: 10.0.0.0/8 is listed again"));
  expect_transcripts({{a + '\n' + b, a + '\n' + b}}, {.format = Format::ip_monitor});
  expect_transcripts({{a + '\n' + b, a + '\n' + b}}, {.format = Format::commands});
}

TEST(IpMonitor, ALaterLineReplacesOnceTheInputShowsWhatItIs) {
  const std::string a = "10.0.0.0/8 via 192.0.2.2 dev a", b = "10.0.0.0/8 via 192.0.2.3 dev b";
  expect_transcripts({
      {a + '\n' + b + "\nDeleted 11.0.0.0/8 dev a", a + '\n' + b + "\nroute del 11.0.0.0/8 dev a metric 0"},
      {"[2026-12-24T11:21:36.8] " + a + "\nTimestamp: Thu Dec 24 11:21:36 2026 9 usec\n[ROUTE]" + b,
       a + '\n' + b},
      {"Deleted local 192.0.2.1 dev a table local\n" + a, a},
      {"[NEIGH]192.0.2.2 dev a FAILED", "neigh del 192.0.2.2 dev a"},
  });
}

TEST(IpMonitor, AnIpv6RouteLosesOneNextHopAtATime) {
  expect_transcripts(
      {{"::/0 metric 9 pref medium\n\tnexthop via fe80::1 dev a weight 1\n\tnexthop via fe80::2 dev a weight "
        "1\n"
        "Deleted default via fe80::1 dev a metric 9 pref medium\n"
        "Deleted default via fe80::2 dev a metric 9 pref medium\n",
        "::/0 metric 9 nexthop via fe80::1 dev a weight 1 nexthop via fe80::2 dev a weight 1\n"
        "::/0 via fe80::2 dev a metric 9\nroute del ::/0 via fe80::2 dev a metric 9"}});
}

TEST(IpNeigh, OnlyHostsWithAMacAreTaken) {
  const std::string neighbour = "192.0.2.2 dev a lladdr 02:00:00:00:00:02";
  expect_transcripts({
      {neighbour, "neigh replace " + neighbour},
      {neighbour + " router  ref 1 used 2/2/2probes 0 STALE\n192.0.2.3 dev a FAILED\n192.0.2.4 dev a proxy\n"
                   "ff02::2 dev a lladdr 33:33:00:00:00:02 NOARP",
       "neigh replace " + neighbour},
      {"192.0.2.2 lladdr 02:00:00:00:00:02 PERMANENT\n192.0.2.3 INCOMPLETE",
       "neigh replace 192.0.2.2 lladdr 02:00:00:00:00:02"},
      {"192.0.2.2 dev a", "192.0.2.2/32 dev a"},
  });
  expect_refusals({{"192.0.2.2 dev a lladdr 192.0.2.9 NOARP", "f:1: '192.0.2.9' is not a MAC"}});
}

TEST(NetTools, FlagsAndPortsGiveTheType) {
  const std::string ipv4 = "Destination Gateway Genmask Flags Metric Ref Use Iface\n";
  const std::string ipv6 = "Kernel IPv6 routing table\nDestination Next Hop Flag Met Ref Use If\n";
  expect_transcripts({
      {ipv4 + "10.0.0.0 - 255.0.0.0 ! 0 - 0 -", "unreachable 10.0.0.0/8 metric 0"},
      {ipv4 + "10.0.0.0 0.0.0.0 255.0.0.0 U -1 0 0 *", "blackhole 10.0.0.0/8 metric 4294967295"},
      {ipv4 + "default 192.0.2.2 0.0.0.0 UG 0 0 0 a\n0.0.0.0 192.0.2.3 0.0.0.0 UG 0 0 0 a",
       "0.0.0.0/0 via 192.0.2.2 dev a metric 0"},
      {ipv6 + "[::]/0 fe80::1 UGDAe 9 1 0 a\n[::]/0 fe80::2 UGDAe 9 1 0 a\n::1/128 :: Un 0 1 0 lo\nff00::/8 "
              ":: U 256 1 0 a",
       "::/0 via fe80::1 dev a metric 9"},
  });
  expect_refusals({
      {ipv4 + "default _gateway 0.0.0.0 UG 0 0 0 a",
       "f:2: '_gateway' is not an address; print the table with -n"},
      {ipv4 + "10.0.0.0 0.0.0.0 255.0.0.0 UG 0 0 0 a", "f:2: the row does not show the route's gateway"},
      {ipv4 + "10.0.0.0 192.0.2.2 255.0", "f:2: the row is cut short"},
  });
}

TEST(Ios, StaticRoutes) {
  const std::string net = "ip route 10.0.0.0 255.0.0.0 ";
  expect_transcripts({
      {"!\n" + net + "Ethernet0/1 192.0.2.2 200 name up tag 7 permanent\n!",
       "10.0.0.0/8 via 192.0.2.2 dev Ethernet0/1 metric 200"},
      {"ipv6 route ::/0 fe80::1 eth0 onlink 1", "::/0 via fe80::1 dev eth0"},
      {net + "eth0\n" + net + "eth0 9",
       "10.0.0.0/8 dev eth0\n10.0.0.0/8 dev eth0 metric 9\nroute del 10.0.0.0/8 metric 0"},
      {net + "Null 0 254", "blackhole 10.0.0.0/8 metric 254"},
      {"ip route 10.0.0.0/8 reject\nip route vrf red 11.0.0.0 255.0.0.0 Null0\nip route 12.0.0.0/8 eth0 "
       "table 9\n" +
           net + "eth0 255",
       "unreachable 10.0.0.0/8"},
      {net + "192.0.2.2\nip route 11.0.0.0/8 eth0\n" + net + "192.0.2.3 1\nno " + net + "192.0.2.2\nno " +
           net,
       "10.0.0.0/8 via 192.0.2.2\n11.0.0.0/8 dev eth0\n10.0.0.0/8 nexthop via 192.0.2.2 weight 1 nexthop via "
       "192.0.2.3 weight 1\n"
       "10.0.0.0/8 via 192.0.2.3\nroute del 10.0.0.0/8 metric 0"},
  });
  expect_refusals({
      {net, "f:1: 10.0.0.0/8 needs a gateway"},
      {net + "dhcp", "f:1: routes with 'dhcp' are not"},
      {net + "192.0.2.2 label 16", "f:1: routes with 'label' are not"},
      {net + "192.0.2.2 192.0.2.3", "f:1: unexpected '192.0.2.3'"},
      {net + "192.0.2.256", "f:1: '192.0.2.256' is not an IP address"},
      {"ip route 10.0.0.0 0.255.255.255 Null0", "f:1: '0.255.255.255' is not a netmask"},
      {" " + net + "Null0", "f:1: an indented 'ip route' belongs to a VRF"},
  });
}

TEST(Ios, AWordIsNotTakenForAnInterface) {
  expect_transcripts(
      {{"ip route 0.0.0.0 0.0.0.0 Dialer 1 200", "0.0.0.0/0 dev Dialer1 metric 200"},
       {"ip route 10.0.0.0/8 FastEthernet 0/0 192.0.2.2", "10.0.0.0/8 via 192.0.2.2 dev FastEthernet0/0"},
       {"ip route 10.0.0.0/8 Nu0", "blackhole 10.0.0.0/8"}});
  expect_refusals({{"ip route 10.0.0.0/8 192.0.2.2 distance 5", "f:1: unexpected 'distance'"},
                   {"ip route 10.0.0.0/8 via 192.0.2.2", "f:1: unexpected 'via'"}});
}

TEST(IpRoute, ALineThatHidesItsNextHopsIsRefused) {
  expect_refusals({{"10.0.0.0/8 nhid 3 proto bgp", "f:1: the line does not show the next hops"}});
}

TEST(Bird, TheChosenPathOfEachNetworkIsTaken) {
  expect_transcripts({
      {"BIRD 1.6.8 ready.\n10.0.0.0/8 via 192.0.2.2 on a [p 2026-01-01 from 192.0.2.9] * (100/0) [AS64500i]\n"
       "           via 192.0.2.3 on a [q 10:00] (100) [i]\n11.0.0.0/8 dev a [d 10:00] * (240)\n"
       "12.0.0.0/8 multipath [o 10:00] * I (150/20) [192.0.2.9]\n\tvia 192.0.2.2 on a weight 1\n\tvia "
       "192.0.2.3 on a weight 2\n",
       "10.0.0.0/8 via 192.0.2.2 dev a\n11.0.0.0/8 dev a\n12.0.0.0/8 nexthop via 192.0.2.2 dev a weight 1 "
       "nexthop via 192.0.2.3 dev a weight 2"},
      {"Table bgp4:\n10.0.0.0/8 unicast [p 10:00] (100)\n\tvia 192.0.2.2 on a\n\tBGP.next_hop: 203.0.113.9\n"
       "\tBGP.community: (64500,1)\n\t\t(64500,2)\n   unicast [q 10:00] ! (200)\n\tvia 192.0.2.3 on a\n"
       "Table other:\n11.0.0.0/8 blackhole [s 10:00] * (200)\nTable roas:\n12.0.0.0/8-24 AS64500  [r 10:00] "
       "* (100)\n",
       "10.0.0.0/8 via 192.0.2.3 dev a"},
  });
  expect_refusals({
      {"Table master4:\n10.0.0.0/8 unicast [p 10:00] * (100)", "f:2: 10.0.0.0/8 is listed with no next hop"},
      {"Table master4:\n10.0.0.0/8", "f:2: '10.0.0.0/8' is not a whole line"},
      {"10.0.0.0/8 unicast [p 10:00] * (100)\n\tvia 192.0.2.2 on a mpls 16", "f:1: routes with 'mpls'"},
  });
}

TEST(Foreign, AnotherRoutersFileGetsOneMessageAndGivesNoRoute) {
  for (const char* file : {
           "Codes: K - kernel route, C - connected,\n       > - selected\n\nK>* 0.0.0.0/0 [0/0] via "
           "192.0.2.2, eth0",
           "     198.18.0.0/15 is variably subnetted, 2 subnets, 2 masks\nO    198.18.1.0/24 [110/20] via "
           "192.0.2.2",
           "IP Route Table\n0.0.0.0/0, ubest/mbest: 1/0\n    *via 192.0.2.2, [1/0], 1d02h, static",
           "inet.0: 1 destinations, 1 routes (1 active)\n\n0.0.0.0/0  *[Static/5] 1d\n    > to 192.0.2.2 via "
           "ge-0/0/0.0",
           "0.0.0.0/0  *[Static/5] 1d 02:03:04\n    Discard",
           "   Network          Next Hop     Metric LocPrf Weight Path\n*> 10.0.0.0/8  192.0.2.2   0   0 "
           "64500 i",
           "Interface List\n  1....Loopback 1\nActive Routes:\n  0.0.0.0  0.0.0.0  192.0.2.2  192.0.2.50  25",
           "Routing tables\n\nInternet:\nDestination  Gateway  Flags  Netif Expire\ndefault  192.0.2.2  UGS  "
           "em0",
           "Destination/Mask Proto Pre Cost Flags NextHop Interface\n10.0.0.0/8 Static 60 0 RD 192.0.2.2 "
           "GE0/0/1",
           "ipv4-VRF:0, fib_index:0\n0.0.0.0/0\n  unicast-ip4-chain",
           "hostname r1\nip route 10.0.0.0/8 192.0.2.2\nvrf red\n ip route 11.0.0.0/8 192.0.2.3\nexit-vrf",
           "policy-options {\n  prefix-list bad {\n    10.0.0.0/8;\n  }\n}",
           "protocol static {\n  route 10.0.0.0/8 via 192.0.2.2;\n}",
           "/ip route\nadd dst-address=10.0.0.0/8 gateway=192.0.2.2",
           "Prefix  Next Hop  Interface\n0.0.0.0/0  192.0.2.2  Ethernet0/1\n0.0.0.0/32  receive",
           "Interface  IP-Address  OK? Method Status  Protocol\nGi0/0  192.0.2.1  YES NVRAM  up  up",
           "Protocol  Address  Age (min)  Hardware Addr  Type  Interface\nInternet  192.0.2.1  -  "
           "0011.2233.4455  ARPA  Vlan1",
           "Destination,Gateway,Flags,Use,Mtu,Netif,Expire\ndefault,192.0.2.1,UGS,100,1500,em0,",
           "Destination\tGateway\tFlags\tUse\tMtu\tNetif\ndefault\t192.0.2.1\tUGS\t100\t1500\tem0",
           "default  192.0.2.1  UGS  em0\n192.0.2.0/24  link#1  U  em0",
           "Publish  Type  Met  Prefix  Idx  Gateway/Interface Name\nNo  Manual  0  0.0.0.0/0  12  192.0.2.1",
           "Destination  Gateway  VLAN Type  Sub-Type  Metric  Dist.\n0.0.0.0/0  192.0.2.1  1  static  1  1",
           "Prefix  Nexthop  MED  Lclpref  AS path\n10.0.0.0/8  192.0.2.2  64500 I",
           // No telltale knows these.
           "10.0.0.0/8\n    hop 192.0.2.2 port 1",
           "10.0.0.0/8\n    discarded\n11.0.0.0/8\n    discarded",
           "static 10.0.0.0/8 to 192.0.2.2\nstatic 11.0.0.0/8 to 192.0.2.2",
           "0.0.0.0/0 ospf 10 192.0.2.2\n10.0.0.0/8 kernel 0 eth0\n11.0.0.0/8 ospf 10 192.0.2.2\n12.0.0.0/8 "
           "ospf 10 192.0.2.2",
       }) {
    const std::string text = Transcript::of(file);
    EXPECT_TRUE(text.starts_with("f:") && text.find("the file is not read") != std::string::npos &&
                text.find('\n') == std::string::npos)
        << file << "\ngives\n"
        << text;
  }
}

TEST(Foreign, AFewSlipsDoNotCondemnAList) {
  const std::string text =
      Transcript::of("10.0.0.0/8\nx 11.0.0.0/8\n12.0.0.0/8\ny 13.0.0.0/8\n14.0.0.1/8\n15.0.0.1/8\n");
  EXPECT_EQ(std::ranges::count(text, '\n'), 6) << text;
  EXPECT_TRUE(text.starts_with("blackhole 10.0.0.0/8\n")) << text;
}

TEST(Foreign, ALateTelltaleSaysThatEntriesWereTaken) {
  std::string file;
  for (int i = 0; i < 2000; ++i) file += "10.0.0.0/8\n";
  const std::string text = Transcript::of(file + "Gateway of last resort is not set\n11.0.0.0/8\n");
  EXPECT_EQ(std::ranges::count(text, '\n'), 2000);
  EXPECT_TRUE(text.ends_with("some of its first entries were already taken"))
      << text.substr(text.rfind('\n'));
}

TEST(Unreadable, AFileWithOnlySuchRoutesIsAnError) {
  const std::string error = "f:1: the file has no route of a kind that bobsled reads; skipped: ";
  expect_refusals({
      {"10.0.0.0/8 via 192.0.2.2 dev a table 7\nlocal 192.0.2.1 dev a table local",
       error + "route outside the main table (2)"},
      {"ip route vrf red 10.0.0.0 255.0.0.0 Null0", error},
      {"No route to host", error},
      {"Error;Host;unknown", error},
      {"2.3|registry|20260101|4|19830101|20260101|+0000\nregistry|*|ipv4|*|2|summary", error},
      {"BIRD 2.0.12 ready.\n7 of 7 routes for 7 networks in table master4", "f:2: the file has no route"},
      {"BGP4MP_LOCAL|1|A|192.0.2.9|1|10.0.0.0/8|1|IGP|192.0.2.2|0", error},
      {std::string("\0\0\0\1\0\x0d\0\x03\0\0\0\0", 12),
       "f: record 1 at byte 0: the file has no route of a kind"},
  });
  for (const char* empty : {"", "# nothing today\n", "prefix,gateway\n", "prefix,site\n", "[]",
                            "BIRD 2.0.12 ready.\n0 of 7 routes for 7 networks in table master4"})
    EXPECT_EQ(Transcript::of(empty), "") << empty;
}

}  // namespace
}  // namespace bobsled::testing
