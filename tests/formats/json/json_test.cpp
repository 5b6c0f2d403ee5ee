#include "support/transcript.hpp"

namespace bobsled::testing {
namespace {

TEST(Json, ListsAsTheirPublishersNestThem) {
  for (
      const char* file : {
          R"(["198.51.100.0/24", "2001:db8::/32"])",
          (R"({"cidr":"198.51.100.0/24","sblid":"SBL1"})"
           "\r\n"
           R"({"cidr":"2001:db8::/32"})"
           "\n"
           R"({"type":"metadata"})"
           "\n"),
          R"({"syncToken": "17", "createDate": "2026-12-24-10-00-00", "prefixes": [{"ip_prefix": "198.51.100.0/24",
               "region": "a-1"}], "ipv6_prefixes": [{"ipv6_prefix": "2001:db8::/32", "service": "X"}]})",
          R"({"prefixes": [{"ipv4Prefix": "198.51.100.0\/24"}, {"ipv6Prefix": "2001:db8::/32"}]})",
          R"({"values": [{"name": "x", "properties": {"addressPrefixes": ["198.51.100.0/24", "2001:db8::/32"],
               "networkFeatures": ["API"]}}]})",
          R"({"regions": [{"cidrs": [{"cidr": "198.51.100.0/24", "tags": ["OCI"]}, {"cidr": "2001:db8::/32"}]}]})",
          R"({"result": {"ipv4_cidrs": ["198.51.100.0/24"], "ipv6_cidrs": ["2001:db8::/32"]}, "errors": []})",
          R"({"items": [{"network": "198.51.100.0", "mask_len": 24, "cidr": "198.51.100.0/24", "mask": "255.255.255.0"},
               {"network": "2001:db8::", "mask_len": 32, "cidr": "2001:db8::/32", "mask": "ffff:ffff::"}]})",
          R"([{"start": "198.51.100.0", "end": "198.51.100.255"}, {"network": "2001:db8::", "length": 32}])",
          R"({"action": "drop", "vrf": "default", "deny": ["198.51.100.0/24", "2001:db8::/32"], "allow": []})",
          R"({"rows": [["198.51.100.0", "198.51.100.255", "NL"], ["2001:db8::/32"]]})",
          "\xef\xbb\xbf# saved today\n\n [\n\"198.51.100.0/24\"]\n\xef\xbb\xbf[\"2001:db8::/32\"]",
      }) {
    EXPECT_EQ(Transcript::of(file), "blackhole 198.51.100.0/24\nblackhole 2001:db8::/32\n") << file;
  }
  EXPECT_EQ(Transcript::notes_of(R"({"web": ["10.0.0.0/8"], "git": ["11.0.0.0/8"], "keys": ["x"]})"),
            "f:1: the destinations are those under 'git', 'web'\n");
}

TEST(Json, RoutesAndNeighbours) {
  expect_transcripts({
      {R"([{"prefix": "10.0.0.0/8", "next_hop": "192.0.2.2", "metric": 5}])",
       "10.0.0.0/8 via 192.0.2.2 metric 5"},
      {R"([{"dst":"default","via":{"family":"inet6","host":"fe80::1"},"dev":"a","prefsrc":"192.0.2.1","flags":[]},
           {"dst":"default","gateway":"192.0.2.3","dev":"a","flags":[]}])",
       "0.0.0.0/0 via inet6 fe80::1 dev a"},
      {R"([{"type":"unreachable","dst":"default","dev":"lo","metric":9,"flags":[],"pref":"medium"},
           {"type":"local","dst":"::1","dev":"lo","table":"local","flags":[]}])",
       "unreachable ::/0 metric 9"},
      {R"([{"dst":"192.0.2.2","dev":"a","lladdr":"02:00:00:00:00:02","state":["STALE"]},
           {"dst":"192.0.2.3","dev":"a","state":["FAILED"]}])",
       "neigh replace 192.0.2.2 dev a lladdr 02:00:00:00:00:02"},
  });
  expect_refusals({
      {R"([{"dst":"10.0.0.0/8","encap":{"type":"mpls"},"gateway":"192.0.2.2","flags":[]}])",
       "f:1: routes with 'encap'"},
      {R"([{"dst":"10.0.0.0/8","nhid":3,"flags":[]}])", "f:1: the line does not show the next hops"},
      {R"([{"dst":"10.0.0.0/8","dev":"a metric 5","flags":[]}])",
       "f:1: 'a metric 5' is not a value for 'dev'"},
      {R"([{"dst":"10.0.0.0/8","nexthops":[{"ip":"192.0.2.2","dev":"a"}]}])",
       "f:1: '192.0.2.2' has the unknown key"},
  });
}

TEST(Json, AnAddressThatNothingExplainsEndsTheFile) {
  const std::string refusal = "f:2: the file is not read";
  expect_refusals({
      {"{\"ok\": [\"11.0.0.0/8\"],\n\"10.0.0.0/8\": [{\"prefix\": \"10.0.0.0/8\"}]}", refusal},
      {"[\"11.0.0.0/8\",\n{\"prefix\": \"10.0.0.0/8\", \"paths\": [{\"ip\": \"192.0.2.2\"}]}]", refusal},
      {"\n{\"peer_ip\": \"192.0.2.9\", \"prefix\": \"10.0.0.0/8\"}", refusal},
      {"{\"include\": [\"10.0.0.0/8\"],\n\"exclude\": [\"10.1.0.0/16\"]}", refusal},
      {"\n[{\"addr_info\": [{\"local\": \"192.0.2.1\", \"prefixlen\": 24}]}]", refusal},
      {"{\"deny\": [\"10.0.0.0/8\"],\n\"allow\": [\"10.1.0.0/16\"]}", refusal},
      {"{\"add\": [\"10.0.0.0/8\"],\n\"withdrawals\": [\"11.0.0.0/8\"]}", refusal},
      {"{\"prefixes\": [\"10.0.0.0/8\"],\n\"action\": \"withdraw\"}", refusal},
      {"\n{\"type\": \"W\", \"data\": {\"prefix\": \"10.0.0.0/8\"}}", refusal},
      {"\n{\"vrf\": \"red\", \"routes\": [{\"prefix\": \"10.0.0.0/8\"}]}", refusal},
      {"\n{\"metric\": 5, \"prefixes\": [\"10.0.0.0/8\"]}", refusal},
      {R"({"message": "rate limit exceeded"})", "f:1: the file has no route of a kind that bobsled reads"},
  });
}

TEST(Json, FaultsHaveTheirLines) {
  EXPECT_EQ(Transcript::of("{\"a\": [\n\"10.0.0.0/8\",\r\n\"10.0.0.256/32\",\r\"host\"]}"),
            "blackhole 10.0.0.0/8\nf:3: '10.0.0.256' is not an IP address\nf:4: 'host' is not a prefix, a "
            "range or a command\n");
  expect_refusals({
      {"{\"a\": [\n\"10.0.0.0/8\",\n\"11.0.0", "f:3: the JSON is cut short"},
      {"{\"a\": [\n\"10.0.0.0/8\",\n]}\n", "f:3: this is not valid JSON"},
      {std::string(100, '['), "f:1: the JSON is nested more than 64 deep"},
      {"[\"" + std::string(2 << 20, 'x'), "f:1: a JSON value is longer than 1 MiB"},
  });
}

TEST(Json, ALineMayBeAsLongAsTheFile) {
  std::string file = "[";
  for (int i = 0; i < 10000; ++i)
    file += R"({"dst":"10.0.0.0/8","dev":"a","flags":[],"metric":)" + std::to_string(i) + "},";
  file.back() = ']';
  EXPECT_EQ(std::ranges::count(Transcript::of(file), '\n'), 10000);
}

}  // namespace
}  // namespace bobsled::testing
