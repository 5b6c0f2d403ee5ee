// bobctl feed: reads the files here and sends their entries as commands, many at a time. Replies keep the
// order of the requests, so a queue of file positions tells which entry each reply is about.
#include <fmt/core.h>

#include <deque>
#include <thread>

#include "bobctl/client.hpp"
#include "bobctl/pace.hpp"
#include "bobctl/progress.hpp"
#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/io/open_input.hpp"
#include "bobsled/formats/io/words.hpp"
#include "common/console.hpp"
#include "common/route_file_loader.hpp"

namespace bobsled::app {
namespace {

class Feeder final : public RouteFileLoader {
 public:
  Feeder(Client& client, const FeedArguments& arguments)
      : client_(client), arguments_(arguments), pace_(arguments) {}

  /// Returns only errors of the daemon or the connection. Errors in the files are reported as they are found.
  Result<> run() {
    InputOptions options = arguments_.input;
    auto reply =
        client_.request("engines", [&](std::string& lines) { return learn_engines(lines, options); });
    if (reply && arguments_.sync) reply = client_.request("sync begin", write_output);
    if (!reply) return fail(reply.error());
    read(arguments_.files, options);
    progress_.clear();
    if (pace_.lacked_timestamps())
      print_message("warning: --realtime found no timestamps; MRT files and their text have them");
    if (!connected_ || !arguments_.sync) return connected_;
    if (!is_clean()) return fail("nothing was swept, because the input had errors");
    if (routes_ == 0 && met_other_peers_)
      return fail("nothing was swept, because the input has only other peers' routes");
    const std::string limit =
        arguments_.max_withdraw.empty() ? "" : " max-withdraw " + arguments_.max_withdraw;
    return client_.request("sync end" + limit, write_output).map([&](const std::string& outcome) {
      swept_ = parse_unsigned(outcome.substr(outcome.find(' ') + 1)).value_or(0);
    });
  }

  [[nodiscard]] std::string summary(bool json) const {
    std::vector<std::pair<std::string_view, std::uint64_t>> counts(outcomes_.begin(), outcomes_.end());
    counts.emplace_back("refused", refused());
    if (arguments_.sync) counts.emplace_back("swept", swept_);
    std::string text;
    for (const auto& [name, count] : counts) {
      text += json ? fmt::format("\"{}\":{},", name, count) : fmt::format("{} {}, ", count, name);
    }
    const double seconds = progress_.elapsed_seconds();
    return json ? fmt::format("{{{}\"seconds\":{:.3f}}}\n", text, seconds)
                : fmt::format("{}in {:.2f} s", text, seconds);
  }

 private:
  static constexpr std::size_t batch_bytes = std::size_t{32} << 10;
  static constexpr Pace::Seconds shortest_sleep{0.001};

  /// Reads the reply to `engines`, whose lines look like "ipv4 lmpbob prefixes".
  static Result<> learn_engines(std::string& lines, InputOptions& options) {
    for (std::size_t end = 0; (end = lines.find('\n')) != std::string::npos; lines.erase(0, end + 1)) {
      const std::string_view line = std::string_view(lines).substr(0, end);
      options.keep_ranges[line.starts_with("ipv6") ? 1 : 0] = line.ends_with("ranges");
    }
    return {};
  }

  bool take(const Change& change, const FilePosition& place) override {
    if (const auto delay = pace_.delay(place.time); delay >= shortest_sleep) {
      const auto due = std::chrono::steady_clock::now() + delay;
      if (drain()) std::this_thread::sleep_until(due);
    }
    routes_ += std::holds_alternative<RouteChange>(change);
    // The name changes only at a file's start, when no position in flight points to it.
    if (place.file != file_) file_ = place.file;
    in_flight_.push_back({file_, place.number, place.offset});
    print(batch_, change);
    batch_ += '\n';
    return batch_.size() < batch_bytes ? connected_.has_value() : send_batch();
  }

  void before_read(std::optional<double> done, bool may_wait) override {
    share_done_ = done;
    if (may_wait) drain();
  }

  bool finish_file() override { return drain(); }

  /// A download that failed often leaves an empty file.
  void after_file(const std::string& file, const Skipped& skipped) override {
    const bool had_routes = std::exchange(routes_of_earlier_files_, routes_) != routes_;
    const bool has_other_peers = skipped.contains(entry_of_another_peer);
    met_other_peers_ = met_other_peers_ || has_other_peers;
    if (!arguments_.sync || had_routes || has_other_peers || !is_clean()) return;
    report(name_of_input(file) +
           ": warning: the file has no routes, and --sync withdraws all that no file announces");
  }

  void report(std::string_view message) override {
    progress_.clear();
    RouteFileLoader::report(message);
  }

  bool send_batch() {
    if (connected_) connected_ = client_.send(batch_, on_reply_);
    batch_.clear();
    progress_.show(share_done_, answered_);
    return connected_.has_value();
  }

  /// Waits until every update so far is in the table.
  bool drain() {
    send_batch();
    while (connected_ && !in_flight_.empty()) connected_ = client_.receive(on_reply_);
    return connected_.has_value();
  }

  void count(const ReplyLine& reply) {
    if (in_flight_.empty() || reply.kind == ReplyLine::Kind::data) return;
    if (reply.kind == ReplyLine::Kind::warning) {
      return report(fmt::format("{}: warning: {}", to_string(in_flight_.front()), reply.text));
    }
    if (reply.kind == ReplyLine::Kind::error) refuse({std::string(reply.text)}, in_flight_.front());
    for (auto& [name, count] : outcomes_) count += reply.kind == ReplyLine::Kind::ok && reply.text == name;
    in_flight_.pop_front();
    ++answered_;
  }

  Client& client_;
  const FeedArguments& arguments_;
  const Client::OnLine on_reply_ = [this](const ReplyLine& reply) { count(reply); };
  Result<> connected_;
  Pace pace_;
  ProgressBar progress_;
  std::optional<double> share_done_;

  std::string batch_;
  std::string file_;
  std::deque<FilePosition> in_flight_;

  std::array<std::pair<std::string_view, std::uint64_t>, 4> outcomes_{
      {{"added", 0}, {"replaced", 0}, {"withdrawn", 0}, {"absent", 0}}};
  std::uint64_t answered_ = 0;
  std::uint64_t swept_ = 0;
  std::uint64_t routes_ = 0;
  std::uint64_t routes_of_earlier_files_ = 0;
  bool met_other_peers_ = false;
};

}  // namespace

int feed(const Connection& connection, const FeedArguments& arguments) {
  auto client = RouteFileLoader::check_readable(arguments.files).and_then([&] {
    return Client::connect(connection.socket);
  });
  if (!client) return report_error(client.error());
  Feeder feeder(*client, arguments);
  int status = exit_done;
  if (auto fed = feeder.run(); !fed) status = report_error(fed.error());
  std::string summary = feeder.summary(connection.json);
  if (!connection.json) {
    print_message(summary);
  } else if (auto written = write_output(summary); !written) {
    status = report_error(written.error());
  }
  return feeder.is_clean() ? status : exit_failed;
}

}  // namespace bobsled::app
