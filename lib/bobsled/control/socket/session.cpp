#include "bobsled/control/socket/session.hpp"

#include <fmt/core.h>

#include "bobsled/control/socket/dumps.hpp"
#include "bobsled/formats/io/lines.hpp"
#include "bobsled/net/spelling.hpp"

namespace bobsled {
namespace {

constexpr std::size_t requests_per_turn = 1024;

bool take_json_prefix(std::string_view& line) {
  constexpr std::string_view prefix = "json ";
  const bool json = line.starts_with(prefix);
  if (json) line.remove_prefix(prefix.size());
  return json;
}

bool is_change(std::string_view line) {
  take_json_prefix(line);
  const auto command = parse_command(line);
  return command && std::holds_alternative<Change>(*command);
}

}  // namespace

void Session::receive(std::string_view bytes) {
  input_.erase(0, std::exchange(taken_, 0));
  input_ += bytes;
}

void Session::end_input(bool whole) {
  if (whole && taken_ < input_.size()) input_ += '\n';
  input_ended_ = true;
}

void Session::mark_sent(std::size_t bytes) {
  sent_ += bytes;
  if (sent_ < output_.size() / 2) return;
  output_.erase(0, std::exchange(sent_, 0));
  if (output_.empty() && output_.capacity() > 4 * dump_room) output_.shrink_to_fit();
}

void Session::discard_output() {
  discarding_ = true;
  mark_sent(output().size());
}

Session::Need Session::work(std::size_t room) {
  const auto congested = [this] { return rib_.is_congested() && (rib_.reclaim(), rib_.is_congested()); };
  for (std::size_t count = 0; count < requests_per_turn; ++count) {
    if (discarding_) discard_output();
    if (job_) {
      if (job_changes_ && congested()) return Need::time;
      if (const auto need = continue_job()) return *need;
    }
    if (closing_) return Need::nothing;
    if (output().size() >= room) return Need::room;
    const std::size_t line_start = taken_;
    const auto line = next_line();
    if (!line) return input_ended_ ? Need::nothing : Need::input;
    if (congested() && line->size() <= max_line_bytes && is_change(*line)) {
      taken_ = line_start;
      return Need::time;
    }
    execute(*line);
  }
  return Need::turn;
}

/// Returns the next request. A line that is too long is returned as soon as that is certain, and the rest of
/// it is skipped.
std::optional<std::string_view> Session::next_line() {
  for (;;) {
    const std::string_view rest = std::string_view(input_).substr(taken_);
    const std::size_t end = rest.find('\n');
    const bool ended = end != std::string_view::npos;
    if (!ended && !skipping_long_line_ && rest.size() <= max_line_bytes + 1) return std::nullopt;
    taken_ += ended ? end + 1 : rest.size();
    if (!std::exchange(skipping_long_line_, !ended)) {
      const std::string_view line = rest.substr(0, end);
      return line.substr(0, line.size() - line.ends_with('\r'));
    }
    if (!ended) return std::nullopt;
  }
}

std::optional<Session::Need> Session::continue_job() {
  if (!job_changes_ && output().size() >= dump_room) return Need::room;
  const auto progress = discarding_ && !job_changes_ ? Progress::done : job_(output_);
  if (progress == Progress::more) return Need::turn;
  if (progress == Progress::waiting) return Need::time;
  job_ = nullptr;
  job_changes_ = false;
  const std::string outcome = std::exchange(job_outcome_, {});
  progress ? succeed(outcome) : refuse(progress.error());
  return std::nullopt;
}

void Session::execute(std::string_view line) {
  if (line.size() > max_line_bytes) {
    return refuse({fmt::format("the line is longer than the limit of {} bytes", max_line_bytes)});
  }
  const bool json = take_json_prefix(line);
  const auto command = parse_command(line);
  if (!command) return refuse(command.error());
  const auto done = std::visit([&](const auto& each) { return execute(each, json); }, *command);
  if (!done) refuse(done.error());
}

Result<> Session::execute(const Change& change, bool /*json*/) {
  if (const auto* flush = std::get_if<RouteFlush>(&change)) {
    start_sweep({Origin::fed, rib_.start_generation(), flush->via}, false);
    return {};
  }
  const auto applied = rib_.apply(change, Origin::fed, sync_, &draft_);
  if (!applied) return fail(applied.error());
  if (std::holds_alternative<RouteChange>(change)) {
    growth_in_sync_ += (applied->outcome == Outcome::added) - (applied->outcome == Outcome::withdrawn);
  }
  if (const auto warning = warnings_.about(*applied)) output_ += "warning " + *warning + '\n';
  succeed(has_outcome(change) ? to_string(applied->outcome) : "");
  return {};
}

Result<> Session::execute(const RouteGet& get, bool json) {
  start({describe_match(rib_, get.address, json)});
  return {};
}

Result<> Session::execute(const RouteShow& show, bool json) {
  return dump_routes(rib_, show, json).map([this](Job job) { start({.rest = std::move(job)}); });
}

Result<> Session::execute(const NeighbourShow& show, bool json) {
  return dump_neighbours(rib_, show, json).map([this](Job job) { start({.rest = std::move(job)}); });
}

Result<> Session::execute(const RuleShow& show, bool json) {
  start({.rest = dump_rules(rib_, show.number, json)});
  return {};
}

Result<> Session::execute(const OtherCommand& command, bool json) {
  Words words = command.words;
  if (words.empty()) {
    succeed();
    return {};
  }
  if (words.accept("sync")) return sync(words);
  std::string known = "route, neigh, rule, sync";
  detail::Suggestion suggestion(words.peek());
  for (const std::string_view name : {"route", "neigh", "neighbour", "rule", "sync"})
    suggestion.consider(name);
  for (const auto& [name, handler] : commands_) {
    if (words.accept(name)) return handler(words, json).map([this](Reply reply) { start(std::move(reply)); });
    known += ", " + name;
    suggestion.consider(name);
  }
  return fail(fmt::format("unknown command {}; the commands are {}{}", quote(words.peek()), known,
                          suggestion.text()));
}

Result<> Session::sync(Words words) {
  const bool begins = words.accept("begin");
  if (!begins && !words.accept("end"))
    return fail("'sync' needs 'begin' or 'end'" + detail::did_you_mean(words.peek(), {"begin", "end"}));
  std::optional<WithdrawLimit> limit;
  if (!begins && words.accept("max-withdraw")) {
    const auto parsed = words.value("max-withdraw").and_then(WithdrawLimit::parse);
    if (!parsed) return fail(parsed.error());
    limit = *parsed;
  }
  if (auto finished = words.finish(); !finished) return finished;
  if (begins) {
    growth_in_sync_ = 0;
    sync_ = rib_.start_generation();
    refused_in_sync_ = false;
    succeed();
    return {};
  }
  const Generation mark = std::exchange(sync_, 0);
  if (mark == 0) return fail("'sync end' needs a 'sync begin' on the same connection");
  if (refused_in_sync_) return fail("nothing was swept, because a command since 'sync begin' was refused");
  start_sweep({Origin::fed, mark}, true, limit);
  return {};
}

/// With a limit, a trial goes first. No route can turn stale after it, so the real sweep is never larger.
void Session::start_sweep(Sweep sweep, bool ends_sync, std::optional<WithdrawLimit> limit) {
  job_changes_ = true;
  sweep.is_trial = limit.has_value();
  job_ = [this, sweep, ends_sync, limit](std::string&) mutable {
    return rib_.sweep(sweep, requests_per_turn).and_then([&]() -> Result<Progress> {
      if (!sweep.cursor.done) return Progress::more;
      if (sweep.is_trial) {
        return check_sweep(std::exchange(sweep, {sweep.origin, sweep.before}), *limit).map([] {
          return Progress::more;
        });
      }
      job_outcome_ = to_string(sweep.withdrawn != 0 ? Outcome::withdrawn : Outcome::absent);
      if (ends_sync) job_outcome_ = fmt::format("swept {}", sweep.withdrawn);
      return Progress::done;
    });
  };
}

Result<> Session::check_sweep(const Sweep& trial, const WithdrawLimit& limit) const {
  const auto before = std::max(static_cast<std::int64_t>(trial.met) - growth_in_sync_,
                               static_cast<std::int64_t>(trial.withdrawn));
  if (trial.withdrawn <= limit.of(before)) return {};
  return fail(fmt::format(
      "nothing was swept, because {} of the {} routes would be withdrawn, and max-withdraw allows {}",
      trial.withdrawn, before, limit.of(before)));
}

void Session::start(Reply reply) {
  if (!reply.warning.empty()) output_ += "warning " + reply.warning + '\n';
  output_ += reply.data;
  job_ = std::move(reply.rest);
  closing_ = reply.is_last;
  if (!job_) succeed();
}

void Session::succeed(std::string_view outcome) {
  output_ += outcome.empty() ? "ok" : "ok ";
  output_ += outcome;
  output_ += '\n';
}

void Session::refuse(const Error& error) {
  refused_in_sync_ = draft_.is_spoiled = true;
  std::string text = error.message;
  std::replace(text.begin(), text.end(), '\n', ' ');
  output_ += "error " + text + '\n';
}

}  // namespace bobsled
