#include "bobsled/control/socket/session.hpp"

#include <fmt/core.h>

#include "bobsled/control/socket/monitor.hpp"
#include "bobsled/formats/io/lines.hpp"
#include "support/held_readers.hpp"
#include "support/test_rib.hpp"

namespace bobsled::testing {
namespace {

using Need = Session::Need;

struct TestClient {
  TestClient(const TestRib& rib, const Commands& commands) : session(*rib.rib, commands) {}

  void send(std::string_view bytes) {
    session.receive(bytes);
    while ((need = session.work(SIZE_MAX)) == Need::turn) continue;
  }

  std::string ask(std::string_view bytes) {
    std::string reply;
    do {
      send(std::exchange(bytes, {}));
      reply += session.output();
      session.mark_sent(session.output().size());
    } while (need == Need::room);
    return reply;
  }

  Session session;
  Need need = Need::input;
};

std::string many(unsigned count, std::string_view command) {
  std::string lines;
  for (unsigned n = 0; n < count; ++n) lines += fmt::format("{} {}\n", command, nth_prefix(n));
  return lines;
}

class SessionTest : public ::testing::Test {
 protected:
  HeldReaders readers_;
  TestRib rib_{{.table = {.quiescence = &readers_}}};
  ChangeWatchers watchers_{*rib_.rib};
  Monitor monitor_{watchers_};
  Commands commands_{{"monitor", [this](Words, bool json) { return monitor_.subscribe(json); }}};
  TestClient client_{rib_, commands_};
  TestClient other_{rib_, commands_};
};

TEST_F(SessionTest, RepliesKeepTheirOrderHoweverTheBytesAreCut) {
  const std::string requests =
      "route add 10.0.0.0/8 via 192.0.2.2\r\n\n# a note\nroute show\nroute get 10.0.0.1\nroute get 11.0.0.1\n"
      "route flush\nroute del 10.0.0.0/8\n";
  const std::string replies =
      "ok added\nok\nok\n10.0.0.0/8 via 192.0.2.2\nok\n10.0.0.0/8 via 192.0.2.2\nok\n11.0.0.1 none\nok\n"
      "ok withdrawn\nok absent\n";
  EXPECT_EQ(client_.ask(requests), replies);
  std::string bytewise;
  for (const char byte : requests) bytewise += client_.ask({&byte, 1});
  EXPECT_EQ(bytewise, replies);
}

TEST_F(SessionTest, ALongLineIsRefusedAtOnceAndItsRestIsNoCommand) {
  const std::string longest = "route show" + std::string(max_line_bytes - 10, ' ');
  EXPECT_EQ(client_.ask(longest + "\r\n"), "ok\n");
  EXPECT_PRED2(contains, client_.ask(longest + " \n"), "65536");
  EXPECT_PRED2(contains, client_.ask(longest + "  "), "65536");
  EXPECT_EQ(client_.ask("route add blackhole 10.0.0.0/8\nroute show\n"), "ok\n");
}

TEST_F(SessionTest, AHalfLineFromAClientThatDiedIsDropped) {
  for (TestClient* client : {&client_, &other_}) client->send("route add 10.0.0.0/8 via 192.0.2.2");
  client_.session.end_input(false);
  EXPECT_EQ(client_.ask(""), "");
  other_.session.end_input(true);
  EXPECT_EQ(other_.ask(""), "ok added\n");
  EXPECT_EQ(other_.need, Need::nothing);
}

TEST_F(SessionTest, AGatewayOffEveryLinkIsWarnedOfOnce) {
  EXPECT_TRUE(
      client_.ask("route add 10.0.0.0/8 via 198.51.100.9\n").starts_with("warning the gateway 198.51"));
  EXPECT_EQ(client_.ask("route add 11.0.0.0/8 via 198.51.100.9\n"), "ok added\n");
}

TEST_F(SessionTest, ADumpThatIsNotReadPausesAndHoldsUpNoUpdate) {
  other_.ask(many(100'000, "route add blackhole"));
  client_.send("route show\n");
  EXPECT_EQ(client_.need, Need::room);
  EXPECT_LT(client_.session.output().size(), 2 * Session::dump_room);
  EXPECT_EQ(other_.ask("route add blackhole 99.0.0.0/8\n"), "ok added\n");
  const std::string dump = client_.ask("");
  EXPECT_EQ(std::count(dump.begin(), dump.end(), '\n'), 100'002);
}

TEST_F(SessionTest, AStalledWorkerPausesChangesButNotQueries) {
  const std::string flap = many(1024, "route add blackhole") + many(1024, "route del");
  for (int round = 0; round < 100'000 && client_.need != Need::time; ++round) client_.ask(flap);
  ASSERT_EQ(client_.need, Need::time);
  EXPECT_LT(rib_->stats().tables.backlog, 20 << 20);
  EXPECT_EQ(other_.ask("route get 11.0.0.1\n"), "11.0.0.1 none\nok\n");
  readers_.pass();
  client_.ask("");
  EXPECT_EQ(client_.need, Need::input);
  EXPECT_EQ(rib_->stats().refused, 0);
  EXPECT_EQ(rib_->stats().routes[0], 0);
}

TEST_F(SessionTest, AStalledWorkerPausesCommitsInTheMiddleOfATurn) {
  std::string commits;
  for (int round = 0; round < 200; ++round) commits += "rule begin\nrule add deny\nrule commit\n";
  client_.ask(commits);
  EXPECT_EQ(client_.need, Need::time);
  EXPECT_LT(rib_->stats().tables.backlog, 21 << 20);
}

TEST_F(SessionTest, SyncSweepsWhatWasNotAnnouncedUnlessSomethingWasRefused) {
  client_.ask(many(5000, "route add blackhole"));
  EXPECT_PRED2(contains, client_.ask("sync end\n"), "error");
  EXPECT_PRED2(contains, client_.ask("sync begin\nroute add nonsense\nsync end\n"), "nothing was swept");
  EXPECT_EQ(rib_->stats().routes[0], 5000);

  EXPECT_EQ(client_.ask("sync begin\n" + many(1, "route add blackhole")), "ok\nok replaced\n");
  other_.ask("route add prohibit 99.0.0.0/8\n");
  EXPECT_EQ(client_.ask("sync end\nroute show\n"),
            "ok swept 4999\nblackhole 16.0.0.0/24\nprohibit 99.0.0.0/8\nok\n");
}

TEST_F(SessionTest, AMonitorSeesChangesAndIsCutOffWhenSlow) {
  client_.send("monitor\n");
  other_.ask("route add blackhole 10.0.0.0/8\nroute del 11.0.0.0/8\nroute flush\n");
  EXPECT_EQ(client_.ask(""), "route add blackhole 10.0.0.0/8\nroute del blackhole 10.0.0.0/8\n");
  other_.ask(many(200'000, "route add blackhole"));
  EXPECT_TRUE(client_.ask("").starts_with("error the monitor is cut off"));
  EXPECT_EQ(client_.need, Need::nothing);
}

}  // namespace
}  // namespace bobsled::testing
