#include "bobsled/control/state/startup.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include "bobsled/control/config/address_warnings.hpp"
#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/loop/memory_reserve.hpp"
#include "bobsled/control/socket/off_link.hpp"
#include "bobsled/control/state/saved_file.hpp"
#include "bobsled/formats/commands/command.hpp"
#include "bobsled/formats/io/lines.hpp"
#include "bobsled/formats/reader.hpp"

namespace bobsled {
namespace {

constexpr std::string_view fingerprint_heading = "# start-up files: ";

class Loader final : public ChangeSink {
 public:
  Loader(Rib& rib, const Config& config, const std::function<bool()>& is_cancelled)
      : rib_(rib), is_cancelled_(is_cancelled), gateways_(config.dataplane.ports) {}

  Result<> load(const std::string& path, InputOptions options) {
    options.keep_ranges = {rib_.fib().table<Ipv4>().engine().filters != Filters::prefixes,
                           rib_.fib().table<Ipv6>().engine().filters != Filters::prefixes};
    const auto skipped = reader_.read(path, options);
    if (!skipped) return fail(skipped.error());
    if (is_cancelled_()) return fail("stopped while loading " + path);
    if (refused_ != 0) {
      return fail(fmt::format("{}: {}{} refused", path, refused_ == most_refusals ? "at least " : "",
                              refused_ == 1 ? "1 entry was" : fmt::format("{} entries were", refused_)));
    }
    if (!skipped->empty()) log_line(path + ": " + to_string(*skipped));
    return {};
  }

 private:
  static constexpr unsigned most_refusals = 20;

  bool take(const Change& change, const FilePosition& place) override {
    const auto applied = rib_.apply(change, Origin::fed, 0, &draft_);
    if (!applied) return refuse(applied.error(), place);
    for (const std::string& text : gateways_.about(change)) log_line(to_string(place) + ": warning: " + text);
    if (const auto warning = warnings_.about(*applied)) log_line(to_string(place) + ": warning: " + *warning);
    return !is_cancelled_();
  }

  bool refuse(const Error& error, const FilePosition& place) override {
    log_line(error.at(to_string(place)).message);
    return ++refused_ < most_refusals;
  }

  Rib& rib_;
  const std::function<bool()>& is_cancelled_;
  RouteReader reader_{*this};
  RuleDraft draft_;
  OffLinkWarnings warnings_;
  GatewayWarnings gateways_;
  unsigned refused_ = 0;
};

/// Hashes the text with FNV-1a, which unlike std::hash is the same in every build.
std::string fingerprint_of(std::string_view text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const unsigned char byte : text) hash = (hash ^ byte) * 0x100000001b3;
  return fmt::format("{}{:016x}", fingerprint_heading, hash);
}

/// Returns the fingerprint in a state file's first lines, or "" if the file was written by other means.
Result<std::string> read_fingerprint(const std::string& path) {
  auto lines = LineReader::open(path);
  if (!lines) return fail(lines.error());
  for (auto line = lines->next(); line && line->starts_with('#'); line = lines->next()) {
    if (line->starts_with(fingerprint_heading)) return std::string(*line);
    if (!line->starts_with(saved_file_heading)) continue;
    const std::string_view version = trim(line->substr(saved_file_heading.size()));
    if (parse_unsigned(version) != saved_file_version) {
      return fail(fmt::format("{}: this state is of version {}, and this bobsled reads version {}",
                              lines->place(), quote(version), saved_file_version));
    }
  }
  return "";
}

/// Applies the changes of a saved text, or withdraws what they add.
Result<> replay(Rib& rib, std::string_view text, Verb verb) {
  for (std::size_t end = 0; !text.empty(); text.remove_prefix(end + 1)) {
    end = text.find('\n');
    auto command = parse_command(text.substr(0, end));
    if (!command) return fail(command.error());
    auto* change = std::get_if<Change>(&*command);
    if (change == nullptr) continue;
    std::visit(
        [&](auto& each) {
          if constexpr (requires { each.verb; }) each.verb = verb;
        },
        *change);
    if (const auto applied = rib.apply(*change); !applied) return fail(applied.error());
  }
  return {};
}

/// Loads the state file over the start-up files. If those are as they were when the state was saved, the
/// state is the whole table, so that what was withdrawn stays withdrawn. If they have changed, they go on top
/// of the state.
Result<std::string> restore(Rib& rib, Loader& loader, const std::string& path) {
  const std::string loaded = saved_text(rib);
  std::string fingerprint = fingerprint_of(loaded);
  if (::access(path.c_str(), F_OK) != 0) return fingerprint;
  const auto saved = read_fingerprint(path);
  if (!saved) return fail(saved.error());

  Result<> done = *saved == fingerprint ? replay(rib, loaded, Verb::del) : Result<>();
  if (done) done = loader.load(path, {.format = Format::commands});
  if (done && !saved->empty() && *saved != fingerprint) {
    log_line("the start-up files have changed since " + path + " was saved, and go on top of it");
    done = replay(rib, loaded, Verb::replace);
  }
  if (!done) return fail(done.error());
  return fingerprint;
}

}  // namespace

Result<Startup> start_rib(const Config& config, std::span<const PortInfo> devices, Quiescence& readers,
                          const std::function<bool()>& is_cancelled,
                          const std::function<Result<>(Rib&)>& with_ports) {
  RibOptions options = config.rib;
  options.table.quiescence = &readers;
  options.may_grow = hold_memory_reserve;
  hold_memory_reserve();
  auto created = Rib::create(options);
  if (!created) return fail(created.error());
  Rib& rib = **created;
  for (std::size_t id = 0; id < devices.size(); ++id) {
    const PortConfig& port = config.dataplane.ports[id];
    const auto added = rib.add_port({port.name, devices[id].mac, devices[id].mtu, true, port.addresses});
    if (!added) return fail(added.error().at("port " + port.name));
  }
  if (auto ready = with_ports ? with_ports(rib) : Result<>(); !ready) return fail(ready.error());
  Loader loader(rib, config, is_cancelled);
  for (const StartupFile& file : config.load) {
    if (auto loaded = loader.load(file.path, file.options); !loaded) return fail(loaded.error());
  }
  const auto fingerprint = config.state.empty() ? "" : restore(rib, loader, config.state);
  if (!fingerprint) return fail(fingerprint.error());
  return Startup{std::move(*created), *fingerprint};
}

std::string describe_contents(const Rib& rib) {
  const RibStats stats = rib.stats();
  const std::string rules = stats.rules == 0 ? "" : fmt::format(", {} rules", stats.rules);
  return fmt::format("{} IPv4 routes, {} IPv6 routes{} and {} neighbours", stats.routes[0], stats.routes[1],
                     rules, stats.neighbours);
}

}  // namespace bobsled
