// The `reload` command. Reloads run one after another, and each goes on to its end if its client leaves.
#pragma once

#include <deque>

#include "bobsled/control/checked_config.hpp"
#include "bobsled/control/loop/event_loop.hpp"
#include "bobsled/control/reload/port_ids.hpp"
#include "bobsled/control/socket/reply.hpp"

namespace bobsled {

class Reload;
struct Router;

class Reloader {
 public:
  static constexpr std::size_t most_waiting = 64;

  /// The router's workers must run. The arguments must outlive it.
  Reloader(Router& router, const ConfigSource& source);
  ~Reloader();

  /// Answers `reload [--dry-run]`. The words are those after `reload`.
  Result<Reply> answer(Words words, bool json);

  [[nodiscard]] bool is_busy() const { return !requests_.empty(); }

  /// Undoes the reload that is under way, unless it has been committed, and refuses all others.
  void cancel();
  /// Whether the loop must go on turning for that. A stalled worker is not waited for.
  [[nodiscard]] bool holds_up_stop() const;

 private:
  struct Request {
    bool is_dry_run = false;
    bool json = false;
    std::string lines;
    std::optional<Result<>> outcome;
  };

  void advance();
  void collect();
  void deliver(Request& request) const;

  Router& router_;
  const ConfigSource& source_;
  PortIds port_ids_;
  /// The first is the one that is under way.
  std::deque<std::shared_ptr<Request>> requests_;
  std::unique_ptr<Reload> reload_;
  bool is_cancelled_ = false;
  /// The timer lets the loop sleep only while the reload waits.
  bool is_hurried_ = true;
  EventLoop::Handle stepping_;
  EventLoop::Handle collecting_;
  EventLoop::Handle collecting_rest_;
};

}  // namespace bobsled
