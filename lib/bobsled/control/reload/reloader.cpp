#include "bobsled/control/reload/reloader.hpp"

#include <fmt/core.h>
#include <malloc.h>

#include "bobsled/control/reload/reload.hpp"

namespace bobsled {
namespace {

constexpr const char* stopping_cause = "the router is stopping";

}  // namespace

Reloader::Reloader(Router& router, const ConfigSource& source)
    : router_(router),
      source_(source),
      port_ids_(*router.rib),
      collecting_(router.loop.every(std::chrono::seconds(1), [this] { collect(); })) {}

Reloader::~Reloader() = default;

Result<Reply> Reloader::answer(Words words, bool json) {
  const bool is_dry_run = words.accept("--dry-run") || words.accept("dry-run");
  if (auto finished = words.finish(); !finished)
    return fail(finished.error().message + "; usage: reload [--dry-run]");
  if (is_cancelled_) return fail(stopping_cause);
  if (reload_ && reload_->is_stuck())
    return fail("the last reload still waits for a worker that has stalled");
  if (requests_.size() > most_waiting)
    return fail(fmt::format("{} reloads are waiting already", most_waiting));
  if (!stepping_) stepping_ = router_.loop.every(std::chrono::milliseconds(0), [this] { advance(); });
  const auto request = requests_.emplace_back(std::make_shared<Request>(Request{is_dry_run, json}));
  return Reply{.rest = [request](std::string& out) -> Result<Progress> {
    if (!request->outcome) return Progress::waiting;
    out += request->lines;
    return request->outcome->map([] { return Progress::done; });
  }};
}

void Reloader::collect() {
  const auto slice = [this] {
    return !is_busy() && port_ids_.collect(PortIds::Clock::now(), router_.loaded.packed->port_names());
  };
  if (slice()) collecting_rest_ = router_.loop.repeat(slice);
}

void Reloader::deliver(Request& request) const {
  if (request.outcome) return;
  request.lines = reload_->report().reply(!reload_->outcome(), request.json);
  request.outcome = reload_->outcome();
  reload_->report().log(reload_->outcome());
}

void Reloader::advance() {
  if (requests_.empty()) return stepping_.reset();
  Request& request = *requests_.front();
  if (!reload_) reload_ = std::make_unique<Reload>(router_, port_ids_, source_, request.is_dry_run);
  if (is_cancelled_) reload_->give_up({stopping_cause});
  const Progress progress = reload_->advance();
  if (progress == Progress::done || reload_->is_stuck()) deliver(request);
  if (progress == Progress::done) {
    reload_.reset();
    requests_.pop_front();
    router_.rib->reclaim();
    collect();
    // The files were read into a table of their own, whose heap would otherwise stay resident.
    if (requests_.empty()) malloc_trim(0);
  }
  if (const bool hurries = progress != Progress::waiting; std::exchange(is_hurried_, hurries) != hurries)
    stepping_ = router_.loop.every(std::chrono::milliseconds(hurries ? 0 : 1), [this] { advance(); });
}

void Reloader::cancel() { is_cancelled_ = true; }

bool Reloader::holds_up_stop() const { return is_busy() && !(reload_ && reload_->is_stuck()); }

}  // namespace bobsled
