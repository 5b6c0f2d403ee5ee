// One reload: the steps from the configuration in force to the one in its file, or back.
//
// All that can be refused without touching the router comes first: the configuration and the start-up files
// are read on another thread, and checked as a start would check them. The steps that follow only add to the
// router, and can be undone. Replacing the rules is the last that can fail. The commit after it takes away
// what the old configuration alone had.
//
//   differences.hpp                    What has changed, and whether that needs a restart.
//   port_ids.hpp, port_switch.hpp      The ports.
//   reread_files.hpp                   What has changed in the start-up files.
//   route_reload.hpp, rule_reload.hpp  Those changes, merged with what was changed at run time.
//
// No step waits on the control lcore. Updates, BGP and Linux are served between them.
#pragma once

#include <deque>

#include "bobsled/control/checked_config.hpp"
#include "bobsled/control/reload/background.hpp"
#include "bobsled/control/reload/entry_tally.hpp"
#include "bobsled/control/reload/port_switch.hpp"
#include "bobsled/control/reload/rule_reload.hpp"

namespace bobsled {

class Reload {
 public:
  using Clock = EventLoop::Clock;

  /// A reload that has waited this long for a worker fails.
  static constexpr std::chrono::seconds worker_patience{5};

  /// The arguments must outlive it.
  Reload(Router& router, PortIds& port_ids, const ConfigSource& source, bool is_dry_run);

  /// Takes steps for about a millisecond, or until one has to wait.
  Progress advance();

  /// Undoes the reload for this reason, unless it has been committed or has failed already.
  void give_up(const Error& error);

  /// Whether the outcome is settled, and only a stalled worker keeps the reload from ending.
  [[nodiscard]] bool is_stuck() const { return is_decided_ && is_overdue(); }
  [[nodiscard]] const Result<>& outcome() const { return outcome_; }
  [[nodiscard]] const ReloadReport& report() const { return report_; }

 private:
  using Step = std::function<Result<Progress>()>;

  /// Adds a step that is done in one call.
  void then(std::function<Result<>()> step);
  /// Passes on the progress of a step that waits for the workers, and notes when the wait began.
  Result<Progress> time_waiting(Result<Progress> progress);
  void then_settle();
  void then_catch_up();
  void then_save();
  void plan_changes();
  void plan_ending();
  [[nodiscard]] bool is_overdue() const;
  Result<Progress> take_step();

  Result<> check();
  [[nodiscard]] std::vector<PortState> ports_for_files() const;
  Result<Progress> await_files();
  Result<Progress> change_routes();
  Result<Progress> change_rules();
  Result<Progress> restore_routes();
  void describe_outcome();
  void commit();

  Router& router_;
  PortIds& port_ids_;
  ReloadReport report_;
  Say remark_ = [this](const std::string& line) { report_.remark(line); };
  Result<> outcome_;
  std::deque<Step> steps_;
  bool is_decided_ = false;
  bool has_prepared_ = false;
  std::optional<Clock::time_point> waiting_since_;

  Config next_;
  PortSwitch ports_;
  /// It stays null if the start-up files are unchanged.
  std::unique_ptr<RereadFiles> files_;
  MergeLog conflicts_{"load", remark_};
  EntryTally tally_;
  std::optional<RouteReload> routes_;
  std::optional<RouteReload> restoring_;
  std::optional<RuleReload> rules_;
  Background<Config> reading_config_;
  Background<std::unique_ptr<RereadFiles>> reading_files_;
};

}  // namespace bobsled
