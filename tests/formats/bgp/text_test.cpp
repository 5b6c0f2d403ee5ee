#include "support/transcript.hpp"

namespace bobsled::testing {
namespace {

/// Each file announces a long path and then a short one, and loses the short one.
TEST(BgpText, EveryProgramsLinesGiveTheBestPath) {
  for (const char* file : {
           "R|R|1.5|p|c|||64500|192.0.2.2|10.0.0.0/8|192.0.2.2|64500 64502|64502|64500:1||\n"
           "U|A|2|p|c|r|192.0.2.9|64501|192.0.2.3|10.0.0.0/8|192.0.2.3|64501|64501|||\n"
           "U|S|3|p|c|||64501|192.0.2.3||||||ESTABLISHED|IDLE\n",
           "R|B|1|p|c|V|1\nR|R|1|p|c|64500|192.0.2.2|10.0.0.0/8|192.0.2.2|64500 64502|64502|||\n"
           "U|A|2|p|c|64501|192.0.2.3|10.0.0.0/8|192.0.2.3|64501|64501|||\n"
           "U|W|3|p|c|64501|192.0.2.3|10.0.0.0/8||||||\n",
           "rib|R|1.0|p|c|None|None|64500|192.0.2.2|10.0.0.0/8|192.0.2.2|64500 64502||None|None\n"
           "update|A|2.0|p|c|None|None|64501|192.0.2.3|10.0.0.0/8|192.0.2.3|64501||None|None\n"
           "update|S|3.0|p|c|None|None|64501|192.0.2.3|None|None|None|None|ESTABLISHED|IDLE\n",
           "A|1|192.0.2.2|64500|10.0.0.0/8|64500 64502|IGP|192.0.2.2|0|0||NAG||\n"
           "A|2.25|192.0.2.3|64501|10.0.0.0/8|64501|IGP|192.0.2.3|0|0||false||\n"
           "W|3|192.0.2.3|64501|10.0.0.0/8|||||||false||\n",
           "type|timestamp|peer_ip|peer_asn|prefix|as_path|origin_asns|origin|next_hop|local_pref|med\n"
           "A|1|192.0.2.2|64500|10.0.0.0/8|64500|64500|IGP|192.0.2.2||||false|||\n"
           "A|2|192.0.2.3|64501|10.0.0.0/8|64501 64502|64502|IGP|192.0.2.3|200|||false|||\n"
           "W|3|192.0.2.3|64501|10.0.0.0/8||||||||false|||\n",
       }) {
    EXPECT_EQ(Transcript::of(file),
              "10.0.0.0/8 via 192.0.2.2\n10.0.0.0/8 via 192.0.2.3\n10.0.0.0/8 via 192.0.2.2\n")
        << file;
  }
}

TEST(BgpText, ALineThatIsCutShortGivesNoRoute) {
  expect_refusals({
      {"U|A|2|p|c|||64501|192.0.2.3|10.0.0.0/8|192.0.2.3", "f:1: the line is cut short"},
      {"A|2|192.0.2.3|64501|10.0.0.0/8|64501|IGP|192.0.2.3", "f:1: the line is cut short"},
      {"BGP4MP|1|A|192.0.2.9|1|10.0.0.0/8|1", "f:1: the line is cut short"},
  });
}

TEST(BgpText, AFractionOfASecondHasAnyNumberOfDigits) {
  struct : ChangeSink {
    bool take(const Change& /*change*/, const FilePosition& place) override {
      return time = place.time, true;
    }
    bool refuse(const Error& /*error*/, const FilePosition& /*place*/) override { return false; }
    std::optional<double> time;
  } sink;
  ASSERT_TRUE(RouteReader(sink).read(memory_input("W|7.25|192.0.2.3|64501|10.0.0.0/8|||||||false||", 7), {}));
  EXPECT_DOUBLE_EQ(sink.time.value_or(0), 7.25);
}

}  // namespace
}  // namespace bobsled::testing
