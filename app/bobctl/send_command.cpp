#include <fmt/core.h>

#include "bobctl/client.hpp"
#include "bobctl/commands.hpp"
#include "bobctl/help.hpp"
#include "bobsled/formats/commands/command.hpp"
#include "bobsled/net/spelling.hpp"
#include "bobsled/net/text.hpp"
#include "common/console.hpp"

namespace bobsled::app {

namespace {

/// Puts `-4` or `-6` where the router takes it.
Result<std::string> with_family_flag(const std::string& line, Family family) {
  const std::string flag = family == Family::ipv4 ? "-4" : "-6";
  Words words(line);
  if (is_among(words.peek(), {"port", "nexthop"})) return line + ' ' + flag;
  if (const auto command = parse_command(line); command && std::holds_alternative<OtherCommand>(*command)) {
    return fail(fmt::format("{} is for route, neigh, rule, nexthop and port, not for {}{}", flag,
                            quote(words.peek()), suggest_command(words.peek())));
  }
  return words.accept("ip") ? "ip " + flag + line.substr(line.find(' ')) : flag + ' ' + line;
}

/// The router cannot suggest bobctl's own commands, so bobctl's suggestion takes the place of the router's.
int report_unknown_command(const Error& error, std::string_view word) {
  const std::string own = suggest_command(word);
  return report_error({error.message.substr(0, error.message.rfind(detail::Suggestion::lead)) + own},
                      exit_usage);
}

}  // namespace

int send_command(const Connection& connection, const std::vector<std::string>& words,
                 std::optional<Family> family) {
  std::string line;
  for (const std::string& word : words) {
    if (word.find_first_of("\n\r") != std::string::npos) {
      return report_error({quote(word) + " has a line break, and a command is one line"}, exit_usage);
    }
    line.append(line.empty() ? "" : " ").append(word);
  }
  if (family) {
    auto flagged = with_family_flag(line, *family);
    if (!flagged) return report_error(flagged.error(), exit_usage);
    line = std::move(*flagged);
  }
  const auto command = parse_command(line);
  if (const auto* change = command ? std::get_if<Change>(&*command) : nullptr;
      change && is_step(*change, RuleSetStep::begin)) {
    return report_error(
        {"a set of rules lasts for one connection: put 'rule begin', the rules and 'rule commit' "
         "in a file, and feed it"},
        exit_usage);
  }
  auto client = Client::connect(connection.socket);
  const auto* other = command ? std::get_if<OtherCommand>(&*command) : nullptr;
  const std::string_view name = other != nullptr ? other->words.peek() : "";
  if (!client) return report_error({client.error().message + suggest_command(name)});

  bool has_data = false;
  const auto outcome = client->request(connection.json ? "json " + line : line, [&](std::string& data) {
    has_data = true;
    return write_output(data);
  });
  if (!outcome) {
    const bool is_unknown = outcome.error().message.starts_with("unknown command");
    return is_unknown ? report_unknown_command(outcome.error(), name) : report_error(outcome.error());
  }
  // As with `ip`, a change that succeeds prints nothing. An outcome is plain words of the daemon's own, so it
  // needs no escaping in JSON.
  if (!connection.json && *outcome == "absent") print_message("there was nothing to withdraw");
  if (!connection.json || has_data) return exit_done;
  std::string text = R"({"outcome":")" + (outcome->empty() ? "ok" : *outcome) + "\"}\n";
  const auto written = write_output(text);
  return written ? exit_done : report_error(written.error());
}

}  // namespace bobsled::app
