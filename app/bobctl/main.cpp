// bobctl: talks to a running bobsled.
#include <fmt/core.h>

#include "bobctl/commands.hpp"
#include "bobctl/help.hpp"
#include "bobsled/formats/commands/withdraw_limit.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"
#include "common/command_line.hpp"

namespace bobsled::app {
namespace {

constexpr const char* closing_help = R"(

Examples:
  bobctl route add 198.51.100.0/24 via 192.0.2.2
  bobctl -s /run/bobsled/bobsled.sock --json stats
  bobctl feed --peer 192.0.2.2 bview.gz updates.gz

Exit status: 0 done; 1 failed, or some input was refused; 2 wrong usage.)";

/// Checks that a number is in a range. Unlike CLI::Range, it refuses "nan".
CLI::Validator between(double least, double most) {
  return {[=](const std::string& text) {
            const double number = std::strtod(text.c_str(), nullptr);
            return number >= least && number <= most
                       ? ""
                       : fmt::format("needs a number from {} to {}", least, most);
          },
          ""};
}

class CommandLine {
 public:
  CommandLine() {
    add_connection_options(program_);
    program_.add_flag("-4", ipv4_, "Show only IPv4");
    program_.add_flag("-6", ipv6_, "Show only IPv6");
    program_.require_subcommand(0, 1);
    add_feed();
    add_save();
    add_top();
    add_capture();
    // `prefix_command` and the footer are set last, since subcommands would otherwise inherit them.
    program_.prefix_command()->footer("Commands:" + command_summary() + "\n  help [COMMAND]" + closing_help);
    program_.callback([this] { dispatch(program_.remaining()); });
  }

  int run(int argc, char** argv) {
    // CLI11 would read `ip`'s -json as -j -s on.
    std::string short_json = "-j";
    std::vector<char*> arguments(argv, argv + argc);
    std::ranges::replace_if(
        arguments, [](std::string_view word) { return word == "-json"; }, short_json.data());
    return run_command_line(program_, argc, arguments.data(), status_);
  }

 private:
  void add_connection_options(CLI::App& command) {
    command
        .add_option("-s,--socket", connection_.socket,
                    "Default: ./bobsled.sock if it exists, else /run/bobsled/bobsled.sock")
        ->type_name("SOCKET");
    command.add_flag("-j,--json", connection_.json, "Print the result as JSON");
  }

  /// Adds a subcommand, which does `work` only after the whole command line has been checked.
  CLI::App& add(const char* name, const char* summary, std::function<int()> work) {
    CLI::App& command = *program_.add_subcommand(name, summary);
    add_connection_options(command);
    return *command.callback([this, work = std::move(work)] { work_ = work; });
  }

  void add_feed() {
    CLI::App& command =
        add("feed", "Apply files of routes or updates", [this] { return feed(connection_, feed_); });
    command.add_option("FILE", feed_.files, "In any format, plain or compressed; - is standard input")
        ->type_name("")
        ->required();
    const auto positive = between(1e-3, 1e9);
    auto* rate =
        command.add_option("--rate", feed_.rate, "Send N updates a second")->type_name("N")->check(positive);
    auto* realtime =
        command.add_flag("--realtime", feed_.realtime, "Keep to the file's own timestamps")->excludes(rate);
    command.add_option("--speed", feed_.speed, "Run their clock this many times as fast")
        ->type_name("FACTOR")
        ->check(positive)
        ->needs(realtime);
    auto* sync = command.add_flag("--sync", feed_.sync,
                                  "Afterwards withdraw the routes that the files did not announce");
    command
        .add_option("--max-withdraw", feed_.max_withdraw,
                    "Withdraw none if more than this many routes would go")
        ->type_name("N|N%")
        ->check([](const std::string& text) {
          const auto limit = WithdrawLimit::parse(text);
          return limit ? "" : limit.error().message;
        })
        ->needs(sync);
    add_input_options(command, feed_.input);
    command.footer(
        "Examples:\n"
        "  bobctl feed --via 192.0.2.2 --via 2001:db8::2 prefixes.txt.gz\n"
        "  bobctl feed --realtime --speed 10 --map-next-hops 192.0.2.2,192.0.2.3 updates.bz2\n"
        "  bobctl feed --sync --max-withdraw 10% routes.txt");
  }

  void add_save() {
    CLI::App& command = add("save", "Write the routes, neighbours and rules to a file that loads again",
                            [this] { return save(connection_, save_path_); });
    command.add_option("FILE", save_path_, "It is replaced whole or not at all; - is standard output")
        ->type_name("")
        ->required();
    command.footer("Example:\n  bobctl save routes.saved");
  }

  void add_top() {
    CLI::App& command =
        add("top", "Show packet, bit, drop and update rates as they change, until q is pressed",
            [this] { return top(connection_, top_); });
    command.add_option("-d,--interval", top_.interval, "Time between screens (default: 1)")
        ->type_name("SECONDS")
        ->check(between(0.01, 3600));
    command.add_option("-n,--count", top_.count, "Stop after N screens")
        ->type_name("N")
        ->check(between(1, 1e9));
    command.footer("Examples:\n  bobctl top\n  bobctl --json top -n 1 -d 10");
  }

  void add_capture() {
    CLI::App& command = add("capture", "Write a port's frames to a pcapng file, until interrupted",
                            [this] { return capture(connection_, capture_); });
    command.add_option("PORT", capture_.port, "Both directions are captured")->type_name("")->required();
    command.add_option("FILE", capture_.file, "- is standard output")->type_name("")->required();
    command.add_option("-c,--count", capture_.count, "Stop after N frames")->type_name("N");
    command.add_option("--seconds", capture_.seconds, "Stop after N seconds")->type_name("N");
    command.footer(
        "Examples:\n  bobctl capture wan wan.pcapng --count 1000\n  bobctl capture wan - | tcpdump -nr -");
  }

  /// Takes `ip`'s flags out of a command. After a word that a port's name follows, such a flag is that name.
  void take_flags(std::vector<std::string>& words) {
    std::vector<std::string> kept;
    for (std::string& word : words) {
      const bool is_name = !kept.empty() && is_among(kept.back(), {"dev", "iif"});
      if (word == "--json" || (!is_name && word == "-j")) {
        connection_.json = true;
      } else if (!is_name && (word == "-4" || word == "-6")) {
        (word == "-4" ? ipv4_ : ipv6_) = true;
      } else {
        kept.push_back(std::move(word));
      }
    }
    words = std::move(kept);
  }

  int print_help(const std::string& name) {
    auto text = command_help(name);
    for (const CLI::App* command : program_.get_subcommands({})) {
      if (command->get_name() == name) text = command->help(program_.get_name());
    }
    if (!text)
      return report_error({"there is no help for " + quote(name) + suggest_command(name)}, exit_usage);
    const auto written = write_output(*text);
    return written ? exit_done : report_error(written.error());
  }

  void dispatch(std::vector<std::string> words) {
    if (work_) {
      if (ipv4_ || ipv6_) words.emplace_back(ipv4_ ? "-4" : "-6");
      if (!words.empty()) throw CLI::ExtrasError(words);
      status_ = work_();
      return;
    }
    take_flags(words);
    if (words.empty()) throw CLI::RequiredError("A command");
    if (std::ranges::count(words, "--help") + std::ranges::count(words, "-h") != 0) {
      if (!command_help(words.front())) throw CLI::CallForHelp();
      status_ = print_help(words.front());
      return;
    }
    if (words.front().starts_with('-')) throw CLI::ExtrasError({words.front()});
    if (ipv4_ && ipv6_) throw CLI::ExcludesError("-4", "-6");
    if (words.front() == "help") {
      if (words.size() == 1 || words[1] == "help") throw CLI::CallForHelp();
      status_ = print_help(words[1]);
    } else if (words.size() == 2 && words[1] == "help" && command_help(words[0])) {
      status_ = print_help(words[0]);
    } else {
      status_ =
          send_command(connection_, words,
                       ipv4_ || ipv6_ ? std::optional(ipv4_ ? Family::ipv4 : Family::ipv6) : std::nullopt);
    }
  }

  CLI::App program_{"Sends a command to a running bobsled", "bobctl"};
  Connection connection_;
  bool ipv4_ = false;
  bool ipv6_ = false;
  FeedArguments feed_;
  TopArguments top_;
  CaptureArguments capture_;
  std::string save_path_;
  std::function<int()> work_;
  int status_ = exit_done;
};

}  // namespace
}  // namespace bobsled::app

// NOLINTNEXTLINE(bugprone-exception-escape): CLI11 throws while it is set up only if it is set up wrongly
int main(int argc, char** argv) { return bobsled::app::CommandLine().run(argc, argv); }
