// bobsled: the router, and the subcommands that work on files alone.
#include "bobsled/classify.hpp"
#include "bobsled/classify/classifier.hpp"
#include "bobsled/offline.hpp"
#include "bobsled/run.hpp"
#include "bobsled/table/table.hpp"
#include "common/command_line.hpp"

namespace bobsled::app {
namespace {

class CommandLine {
 public:
  CommandLine() {
    program_.require_subcommand(0, 1);
    program_.callback([this] {
      if (program_.get_subcommands().empty()) throw CLI::RequiredError("A subcommand");
    });
    program_.footer(
        "Examples:\n"
        "  bobsled run -c bobsled.yaml\n"
        "  bobsled routes --peer 192.0.2.2 bview.gz\n"
        "  bobsled lookup --routes routes.txt 198.51.100.7\n\n"
        "Exit status: 0 done; 1 failed, or some input was refused; 2 wrong usage or configuration.");
    add_run();
    add_check();
    add_routes();
    add_lookup();
    add_classify();
  }

  int run(int argc, char** argv) { return run_command_line(program_, argc, argv, status_); }

 private:
  CLI::App& add_with_config(const char* name, const char* summary, int (*work)(const RunArguments&)) {
    CLI::App& command = *program_.add_subcommand(name, summary);
    command.add_option("-c,--config", router_.config, "The YAML configuration")
        ->type_name("FILE")
        ->required();
    return *command.callback([this, work] { status_ = work(router_); });
  }

  void add_run() {
    CLI::App& command = add_with_config("run", "Forward packets and serve the control socket", run_router);
    command.add_flag("--until-eof", router_.until_eof, "Exit once every capture has been read and sent");
    command.add_option("EAL", router_.eal, "After --, arguments for DPDK's EAL")->type_name("");
    command.footer(
        "Examples:\n"
        "  bobsled run -c router.yaml\n"
        "  bobsled run -c captures.yaml --until-eof -- --no-huge -m 512");
  }

  void add_check() {
    add_with_config("check", "Check a configuration and the files that it loads; start nothing", check_router)
        .footer("Example:\n  bobsled check -c router.yaml");
  }

  void add_table_options(CLI::App& command, const std::string& engine_help) {
    command.add_option("--engine", table_.engine, engine_help)
        ->type_name("E")
        ->check([](const std::string& name) {
          const auto engine = find_engine(name);
          return engine ? "" : engine.error().message;
        });
    add_input_options(command, table_.input);
  }

  void add_routes() {
    CLI::App& command =
        *program_.add_subcommand("routes", "Apply files of routes in order and print the table");
    command.add_option("FILE", table_.files, "In any format, plain or compressed; - is standard input")
        ->type_name("")
        ->required();
    add_table_options(command,
                      "Hold only what this engine takes; a range engine keeps a list's ranges whole");
    command.footer(
        "Examples:\n"
        "  bobsled routes --peer 192.0.2.2 bview.gz updates.gz\n"
        "  bobsled routes --blackhole blocklist.netset\n"
        "  ip route | bobsled routes -");
    command.callback([this] { status_ = print_routes(table_); });
  }

  void add_lookup() {
    CLI::App& command = *program_.add_subcommand("lookup", "Look addresses up in files of routes");
    command.add_option("--routes", table_.files, "In any format; repeat it for more files")
        ->option_text("FILE")
        ->allow_extra_args(false)
        ->required();
    command.add_option("ADDRESS", addresses_, "With none, they come from standard input")->type_name("");
    add_table_options(command, "The lookup engine (default: " + std::string(engines().front().name) + ")");
    command.footer(
        "Examples:\n"
        "  bobsled lookup --routes routes.txt 198.51.100.7 2001:db8::1\n"
        "  bobsled lookup --engine cbob --blackhole --routes ranges.csv < addresses.txt");
    command.callback([this] {
      if (table_.engine.empty()) table_.engine = engines().front().name;
      status_ = look_up(table_, addresses_);
    });
  }

  void add_classify() {
    CLI::App& command = *program_.add_subcommand(
        "classify", "Print the position of the first rule that matches each packet of a trace, or 0");
    const std::vector<std::string> names(classifier_engines().begin(), classifier_engines().end());
    classify_.engine = names.front();
    command.add_option("--rules", classify_.rules, "A ClassBench rule file, IPv4 or IPv6")
        ->type_name("FILE")
        ->required();
    command.add_option("TRACE", classify_.trace, "A ClassBench trace; - is standard input")
        ->type_name("")
        ->required();
    command.add_option("--engine", classify_.engine, "The classifier (default: " + names.front() + ")")
        ->type_name("E")
        ->check(CLI::IsMember(names));
    command.footer("Example:\n  bobsled classify --rules acl1_10K acl1_10K_trace.gz");
    command.callback([this] { status_ = classify_trace(classify_); });
  }

  CLI::App program_{"A DPDK router whose table changes while it forwards", "bobsled"};
  RunArguments router_;
  TableArguments table_;
  std::vector<std::string> addresses_;
  ClassifyArguments classify_;
  int status_ = exit_done;
};

}  // namespace
}  // namespace bobsled::app

// NOLINTNEXTLINE(bugprone-exception-escape): CLI11 throws while it is set up only if it is set up wrongly
int main(int argc, char** argv) { return bobsled::app::CommandLine().run(argc, argv); }
