#include "bobsled/control/reload/reload.hpp"

#include <absl/cleanup/cleanup.h>
#include <fmt/core.h>

#include "bobsled/control/reload/differences.hpp"
#include "bobsled/formats/io/file_id.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled {
namespace {

bool removes_a_port(const Difference& difference) {
  return difference.subject == "port" && difference.kind == Difference::Kind::removed;
}

}  // namespace

Reload::Reload(Router& router, PortIds& port_ids, const ConfigSource& source, bool is_dry_run)
    : router_(router), port_ids_(port_ids), report_{is_dry_run}, ports_(router, port_ids) {
  then([this, &source]() -> Result<> {
    if (::access(source.path.c_str(), F_OK) == 0 && !FileId::of(source.path))
      return fail(source.path + " is no regular file, so it cannot be read again");
    reading_config_.start([&source](const auto&, const Say& say) {
      return read_checked_config(source, CapturePurpose::run, say);
    });
    return {};
  });
  steps_.emplace_back([this]() -> Result<Progress> {
    auto read = reading_config_.poll(remark_);
    if (!read) return Progress::waiting;
    if (!*read) return fail(read->error());
    next_ = std::move(**read);
    return check().map([] { return Progress::done; });
  });
}

void Reload::then(std::function<Result<>()> step) {
  steps_.emplace_back([step = std::move(step)] { return step().map([] { return Progress::done; }); });
}

Result<Progress> Reload::time_waiting(Result<Progress> progress) {
  if (progress == Progress::waiting && !waiting_since_) waiting_since_ = Clock::now();
  return progress;
}

void Reload::then_settle() {
  steps_.emplace_back(
      [this] { return time_waiting(router_.dataplane->settle() ? Progress::done : Progress::waiting); });
}

/// Linux tells of its interfaces and addresses a moment later. If it does not, the reload stands all the
/// same.
void Reload::then_catch_up() {
  steps_.emplace_back([this, end = std::optional<Clock::time_point>()]() mutable {
    if (!end) end = Clock::now() + std::chrono::seconds(1);
    return router_.kernel->has_caught_up() || Clock::now() >= *end ? Progress::done : Progress::waiting;
  });
}

/// The last state names the ports that have gone, and does not say that they have. After a crash it would not
/// open.
void Reload::then_save() {
  steps_.emplace_back([this, job = Job()]() mutable {
    // The workers take up the commit meanwhile.
    router_.dataplane->settle();
    if (!job) job = router_.state->save_soon();
    std::string unused;
    const auto saved = job(unused);
    if (!saved) report_.remark(saved.error().message);
    return saved.value_or(Progress::done);
  });
}

Result<> Reload::check() {
  const auto restarted =
      check_reloadable(router_.config, next_).and_then([this] { return ports_.plan(next_.dataplane); });
  if (!restarted) return fail(restarted.error());
  report_.differences = differences_between(router_.config, next_);
  for (const std::string& name : *restarted)
    report_.differences.push_back(
        {"port", name, Difference::Kind::changed, "its device is closed and opened again"});
  if (!are_unchanged(router_.loaded, router_.config, next_)) {
    reading_files_.start([config = next_, ports = ports_for_files(), before = router_.loaded.packed](
                             const auto& is_cancelled, const Say& say) {
      return reread_files(config, ports, *before, is_cancelled, say);
    });
    steps_.emplace_back([this] { return await_files(); });
  }
  plan_changes();
  return {};
}

/// The files meet the ports as a start would have them, with the addresses that Linux has given them. They
/// may also go on naming the ports that go or have gone.
std::vector<PortState> Reload::ports_for_files() const {
  const Fib& fib = router_.rib->fib();
  std::map<std::string, PortId> others;
  for (std::size_t id = 0; id < fib.port_count(); ++id) others.emplace(fib.port(id).name, id);
  others.erase("");
  std::vector<PortState> ports;
  for (const PortConfig& port : next_.dataplane.ports) {
    PortState& state =
        ports.emplace_back(PortState{.name = port.name,
                                     .addresses = port.addresses,
                                     .is_member = bond_of(ports.size(), next_.dataplane.ports) != no_port});
    const auto known = others.extract(port.name);
    if (!known || fib.port(known.mapped()).is_absent) continue;
    std::ranges::copy_if(fib.port(known.mapped()).addresses, std::back_inserter(state.addresses),
                         [&](const auto& address) {
                           return std::ranges::count(router_.ports[known.mapped()].addresses, address) +
                                      std::ranges::count(port.addresses, address) ==
                                  0;
                         });
  }
  for (const auto& [name, id] : others) {
    const PortState& now = fib.port(id);
    ports.push_back({.name = name,
                     .up = false,
                     .addresses = now.is_absent ? port_ids_.last_addresses(id) : now.addresses,
                     .is_absent = true});
  }
  return ports;
}

Result<Progress> Reload::await_files() {
  // A port that has gone is reported once, with the differences.
  auto read = reading_files_.poll([this](const std::string& line) {
    if (line.find(" is not in the configuration;") == std::string::npos) report_.remark(line);
  });
  if (!read) return Progress::waiting;
  if (!*read) return fail(read->error());
  files_ = std::move(**read);
  return Progress::done;
}

void Reload::plan_changes() {
  then([this] {
    return check_numbered_ports(*router_.rib, files_ ? files_->loaded.rules : FileRules(),
                                router_.config.dataplane.ports, next_.dataplane.ports);
  });
  if (!report_.is_dry_run) {
    then([this] {
      has_prepared_ = true;
      if (router_.state) router_.state->pause();
      return router_.exporters->prepare(next_).and_then([this] { return router_.prepare_bgp(next_.bgp); });
    });
    // A stalled worker is found out before anything has changed.
    steps_.emplace_back([this, token = router_.qsbr->start()] {
      return time_waiting(router_.qsbr->passed(token) ? Progress::done : Progress::waiting);
    });
    then([this] { return ports_.open(); });
    then_settle();
    then([this] { return ports_.open_rest(); });
    then_settle();
    steps_.emplace_back([this] { return ports_.offer(); });
    then_catch_up();
  }
  steps_.emplace_back([this] { return change_routes(); });
  steps_.emplace_back([this] {
    return change_rules().map([this](Progress progress) {
      is_decided_ = progress == Progress::done;
      return progress;
    });
  });
  then([this] {
    describe_outcome();
    return Result<>();
  });
  if (report_.is_dry_run) return;
  steps_.emplace_back([this] { return ports_.take_out(); });
  then([this] {
    commit();
    return Result<>();
  });
  if (router_.state && std::ranges::any_of(report_.differences, removes_a_port)) then_save();
  plan_ending();
}

void Reload::plan_ending() {
  then_settle();
  then_catch_up();
  steps_.emplace_back([this] { return ports_.finish(); });
}

Result<Progress> Reload::change_routes() {
  if (!files_) return Progress::done;
  if (!routes_) {
    for (const std::string& name : report_.is_dry_run ? std::vector<std::string>() : files_->absent_ports) {
      if (const auto reserved = router_.rib->reserve_port(name); !reserved) return fail(reserved.error());
    }
    routes_.emplace(*router_.rib, files_->difference, conflicts_, report_.is_dry_run,
                    [this](const auto& before, const auto& after) { tally_.take(before, after); });
  }
  return time_waiting(routes_->advance());
}

Result<Progress> Reload::change_rules() {
  if (!files_) return Progress::done;
  if (!rules_) {
    rules_.emplace(*router_.rib, *router_.watchers, router_.loaded, files_->loaded, remark_,
                   report_.is_dry_run,
                   [this](const auto& before, const auto& after) { tally_.take(before, after); });
  }
  return time_waiting(rules_->advance([this] { return ports_.hold(); }));
}

void Reload::describe_outcome() {
  const std::set<std::string>& named = (files_ ? files_->loaded : router_.loaded).packed->port_names();
  for (Difference& difference : report_.differences) {
    if (!removes_a_port(difference)) continue;
    if (const auto id = router_.rib->find_port(difference.name))
      difference.detail = describe_kept(router_.rib->port_uses(*id), router_.ports[*id].has_host);
    if (named.contains(difference.name) && !router_.state) {
      report_.remark("the start-up files still name the port " + quote(difference.name) +
                     ", so the next start will refuse them");
    }
  }
  const PortConfigs& ports = next_.dataplane.ports;
  for (const PortConfig& port : ports) {
    const auto* bond = std::get_if<BondDevice>(&port.device);
    for (const PortId member : bond != nullptr ? bond->members : std::vector<PortId>()) {
      const auto id = router_.rib->find_port(ports[member].name);
      if (!id || router_.rib->fib().port(*id).is_member) continue;
      if (const std::string kept = describe_kept(router_.rib->port_uses(*id), false); !kept.empty())
        report_.remark(fmt::format("port {} becomes a member of {}: {}, but traffic goes by the bond's name",
                                   ports[member].name, port.name, kept));
    }
  }
  tally_.add_to(report_.differences);
}

void Reload::commit() {
  ports_.commit();
  router_.exporters->commit(next_);
  if (next_.bgp.multipath != router_.config.bgp.multipath)
    router_.rib->set_bgp_multipath(next_.bgp.multipath);
  if (router_.speaker) router_.speaker->configure(next_.bgp);
  std::ignore = router_.kernel->follow_routes(next_.kernel_routes, false);
  router_.config = next_;
  rules_.reset();
  routes_.reset();
  if (const auto files = std::move(files_)) router_.loaded = std::move(files->loaded);
  if (router_.state) router_.state->resume(!report_.differences.empty());
}

/// The table held the old entries, so they may pass `memory_limit`, which depends on the order of changes.
Result<Progress> Reload::restore_routes() {
  if (!routes_) return Progress::done;
  if (!restoring_)
    restoring_.emplace(*router_.rib, routes_->reversal(), conflicts_, false, [](const auto&, const auto&) {});
  *router_.limit_waived = true;
  const absl::Cleanup enforce = [this] { *router_.limit_waived = false; };
  const auto progress = restoring_->advance();
  if (!progress) report_.remark("could not put back " + progress.error().message);
  return time_waiting(progress.value_or(Progress::more));
}

void Reload::give_up(const Error& error) {
  if (is_decided_) return;
  Error cause{error.message + "; nothing has changed"};
  reading_files_.cancel();
  rules_.reset();
  steps_.clear();
  waiting_since_.reset();
  if (has_prepared_) {
    steps_.emplace_back([this] { return restore_routes(); });
    then([this] {
      router_.exporters->abandon();
      if (router_.state) router_.state->resume(false);
      if (ports_.has_begun()) ports_.turn_back();
      return Result<>();
    });
  }
  if (ports_.has_begun()) {
    then([this] { return ports_.open(); });
    then_settle();
    then([this] { return ports_.open_rest(); });
    steps_.emplace_back([this] { return ports_.take_out(); });
    then([this] {
      ports_.commit();
      for (const std::string& name : ports_.closed_ports())
        report_.remark("port " + name + " could not be opened again; the next reload tries it");
      return Result<>();
    });
    plan_ending();
  }
  outcome_ = fail(std::move(cause));
  is_decided_ = true;
}

bool Reload::is_overdue() const {
  return waiting_since_ && Clock::now() - *waiting_since_ >= worker_patience;
}

// Once the outcome is settled, a step that runs out of memory is taken again.
Result<Progress> Reload::take_step() try {
  // A step may add others, which leaves it where it is.
  return steps_.front()();
} catch (const std::bad_alloc&) {
  return is_decided_ ? Result<Progress>(Progress::waiting) : fail("out of memory");
} catch (const std::system_error& error) {
  return is_decided_ ? Result<Progress>(Progress::waiting) : fail(error.what());
}

Progress Reload::advance() {
  for (const auto end = Clock::now() + std::chrono::milliseconds(1); !steps_.empty();) {
    const auto progress = take_step();
    if (!progress && !is_decided_) {
      give_up(progress.error());
    } else if (progress != Progress::waiting) {
      waiting_since_.reset();
      if (progress != Progress::more) steps_.pop_front();
    } else if (is_overdue() && !is_decided_) {
      give_up({fmt::format("a worker has stalled for {} seconds", worker_patience.count())});
    } else {
      return Progress::waiting;
    }
    if (!steps_.empty() && Clock::now() >= end) return Progress::more;
  }
  return Progress::done;
}

}  // namespace bobsled
