// Rates and totals, from the differences between samples of the daemon's counters.
#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <chrono>
#include <map>
#include <nlohmann/json.hpp>

#include "bobctl/client.hpp"
#include "bobctl/commands.hpp"
#include "bobctl/keyboard.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

using Json = nlohmann::ordered_json;

struct Sample {
  Json stats;
  std::chrono::steady_clock::time_point time;
};

/// Asks for the counters that `stats clear` leaves alone.
Result<Sample> take_sample(Client& client) {
  std::string text;
  const auto gather = [&](std::string& lines) {
    text += std::exchange(lines, {});
    return Result<>();
  };
  auto reply = client.request("json stats total", gather);
  // A router of an earlier release has no such word, and cannot clear its counters either.
  if (!reply && reply.error().message == "unexpected 'total'") reply = client.request("json stats", gather);
  return reply.map(
      [&](const std::string&) { return Sample{Json::parse(text), std::chrono::steady_clock::now()}; });
}

/// One object of counters at two moments.
struct Growth {
  const Json& before;
  const Json& now;
  double seconds;

  /// A counter that has started again has no known rate, and shows 0 for once.
  [[nodiscard]] double rate(const std::string& name) const {
    const auto old = before.at(name).get<std::uint64_t>();
    return static_cast<double>(std::max(now.at(name).get<std::uint64_t>(), old) - old) / seconds;
  }

  [[nodiscard]] Growth of(const char* group) const { return {before.at(group), now.at(group), seconds}; }

  /// Pairs a list's members by name, since a reload can add, remove and reorder them. A new one has no rates.
  [[nodiscard]] std::vector<Growth> members(const char* list) const {
    std::vector<Growth> pairs;
    if (!now.contains(list)) return pairs;
    std::map<std::string, const Json*> earlier;
    if (before.contains(list)) {
      for (const Json& member : before.at(list)) earlier[member.at("name").get<std::string>()] = &member;
    }
    for (const Json& member : now.at(list))
      pairs.push_back({*earlier.try_emplace(member.at("name").get<std::string>(), &member).first->second,
                       member, seconds});
    return pairs;
  }
};

Json packet_rates(const Growth& member) {
  Json row{{"name", member.now.at("name")}};
  for (const char* name : {"rx", "tx", "dropped"}) row[name] = member.rate(name);
  return row;
}

/// Returns what one screen shows. Counters become rates a second, and a port's bytes become bits.
Json rates_between(const Sample& before, const Sample& now) {
  const Growth all{before.stats, now.stats, std::chrono::duration<double>(now.time - before.time).count()};
  Json view{
      {"routes", now.stats.at("routes")}, {"memory", now.stats.at("memory")}, {"drops", Json::object()}};
  const Growth updates = all.of("updates");
  view["updates"] = updates.rate("added") + updates.rate("replaced") + updates.rate("withdrawn");
  for (const auto& drop : now.stats.at("drops").items()) {
    if (const double each = all.of("drops").rate(drop.key()); each != 0) view["drops"][drop.key()] = each;
  }
  for (const Growth& port : all.members("ports")) {
    Json row = packet_rates(port);
    row["up"] = port.now.at("up");
    row["rx_missed"] = port.rate("rx_missed");
    row["rx_bits"] = 8 * port.rate("rx_bytes");
    row["tx_bits"] = 8 * port.rate("tx_bytes");
    view["ports"].push_back(std::move(row));
  }
  for (const Growth& worker : all.members("workers")) view["workers"].push_back(packet_rates(worker));
  for (const Growth& neighbour : all.members("bgp")) {
    Json row;
    for (const char* name : {"name", "up", "routes", "stale_routes", "rules"})
      row[name] = neighbour.now.at(name);
    row["updates"] = neighbour.rate("updates");
    view["bgp"].push_back(std::move(row));
  }
  return view;
}

/// A name that is too long for its column gets a line of its own, as in `df`, so that no line passes 80
/// columns and no two names look alike.
std::string name_column(const Json& row, std::size_t width) {
  const auto name = row.at("name").get<std::string>();
  return name.size() <= width ? fmt::format("{:<{}}", name, width) : name + '\n' + std::string(width, ' ');
}

std::string bgp_table(const Json& neighbours) {
  constexpr std::size_t widest = 29;
  std::size_t width = 15;
  for (const Json& row : neighbours)
    width = std::clamp(row.at("name").get<std::string>().size(), width, widest);
  std::string out =
      fmt::format("\n{:<{}}    ROUTES     STALE      RULES  UPDATES/s  SESSION\n", "BGP NEIGHBOUR", width);
  for (const Json& row : neighbours) {
    out += fmt::format("{} {:>9} {:>9} {:>10} {:10.0f}  {}\n", name_column(row, width),
                       row.at("routes").dump(), row.at("stale_routes").dump(), row.at("rules").dump(),
                       row.at("updates").get<double>(), row.at("up") == 0 ? "down" : "up");
  }
  return out;
}

std::string screen_of(const Json& view) {
  const auto millions = [](const Json& figure) { return figure.get<double>() / 1e6; };
  const Json& memory = view.at("memory");
  std::string out =
      fmt::format("routes  {} IPv4, {} IPv6, {:.0f} updates/s\n", view.at("routes").at("ipv4").dump(),
                  view.at("routes").at("ipv6").dump(), view.at("updates").get<double>());
  out += fmt::format("memory  {:.1f} MB of tables, {:.1f} MB resident, {:.3f} MB awaiting reclamation\n",
                     millions(memory.at("tables")), millions(memory.at("resident")),
                     millions(memory.at("backlog")));

  const auto common_columns = [&](const Json& row) {
    return fmt::format("{} {:8.3f} {:8.3f} {:9.0f}", name_column(row, 15), millions(row.at("rx")),
                       millions(row.at("tx")), row.at("dropped").get<double>());
  };
  out += "\nPORT             RX Mpps  TX Mpps   DROPS/s  MISSED/s RX Mbit/s TX Mbit/s  LINK\n";
  for (const Json& port : view.at("ports")) {
    out += fmt::format("{} {:9.0f} {:9.2f} {:9.2f}  {}\n", common_columns(port),
                       port.at("rx_missed").get<double>(), millions(port.at("rx_bits")),
                       millions(port.at("tx_bits")), port.at("up") == 0 ? "down" : "up");
  }
  out += "\nWORKER           RX Mpps  TX Mpps   DROPS/s\n";
  for (const Json& worker : view.at("workers")) out += common_columns(worker) + '\n';
  if (view.contains("bgp")) out += bgp_table(view.at("bgp"));
  if (!view.at("drops").empty()) out += "\nREASON                              DROPS/s\n";
  for (const auto& drop : view.at("drops").items()) {
    out += fmt::format("{:<33} {:9.0f}\n", drop.key(), drop.value().get<double>());
  }
  return out;
}

/// Cuts a screen that would scroll its own head away.
std::string fit_terminal(std::string screen) {
  constexpr unsigned spare_rows = 4;
  winsize size{};
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row <= spare_rows) return screen;
  const auto lines = static_cast<unsigned>(std::ranges::count(screen, '\n'));
  const unsigned shown = size.ws_row - spare_rows;
  if (lines <= shown + 1) return screen;
  std::size_t end = 0;
  for (unsigned line = 0; line < shown; ++line) end = screen.find('\n', end) + 1;
  screen.resize(end);
  return screen + fmt::format("({} more lines: --count 1 prints them all)\n", lines - shown);
}

Result<> show_rates(Client& client, bool json, const TopArguments& arguments) try {
  const bool redraw = isatty(STDOUT_FILENO) != 0 && arguments.count != 1;
  Keyboard keyboard;
  auto before = take_sample(client);
  for (unsigned shown = 0; before && (arguments.count == 0 || shown < arguments.count); ++shown) {
    if (keyboard.wait_for_quit(std::chrono::duration<double>(arguments.interval))) break;
    auto now = take_sample(client);
    if (!now) return fail(now.error());
    const Json view = rates_between(*before, *now);
    const char* lead = redraw ? "\x1b[H\x1b[J" : shown == 0 ? "" : "\n";
    std::string text =
        json ? view.dump() + '\n' : lead + (redraw ? fit_terminal(screen_of(view)) : screen_of(view));
    if (!json && redraw && keyboard.is_listening()) text += "\nPress q to leave.\n";
    if (auto written = write_output(text); !written) return written;
    before = std::move(now);
  }
  return before.map([](const Sample&) {});
} catch (const Json::exception& error) {
  return fail(std::string("the daemon's counters are not as this bobctl knows them: ") + error.what());
}

}  // namespace

int top(const Connection& connection, const TopArguments& arguments) {
  const auto shown = Client::connect(connection.socket).and_then([&](Client client) {
    return show_rates(client, connection.json, arguments);
  });
  return shown ? exit_done : report_error(shown.error());
}

}  // namespace bobsled::app
