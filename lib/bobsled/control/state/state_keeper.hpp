// Keeps the `state:` file up to date.
//
// The control lcore prints the table a slice at a time, between updates. Another thread waits for the disk.
#pragma once

#include <future>
#include <optional>

#include "bobsled/control/config/config.hpp"
#include "bobsled/control/loop/event_loop.hpp"
#include "bobsled/control/loop/job.hpp"
#include "bobsled/control/socket/change_watchers.hpp"
#include "bobsled/control/state/loaded_files.hpp"
#include "bobsled/formats/io/atomic_file.hpp"

namespace bobsled {

class StateKeeper {
 public:
  /// Saves every `state_interval`, if anything has changed. `loaded` is what the start-up files gave.
  StateKeeper(const Config& config, const LoadedFiles& loaded, const Rib& rib, ChangeWatchers& watchers,
              EventLoop& loop);

  /// Gives up the save that is under way, and begins none until `resume`. Only meanwhile may the
  /// configuration and the loaded files change.
  void pause();
  void resume(bool has_changed);

  /// Saves the table as it is now, and waits for the disk.
  Result<> save_now();

  /// Returns a job that has the table saved while the router goes on, and ends with the outcome of that save.
  Job save_soon();

  [[nodiscard]] std::uint64_t saves() const { return saves_; }
  [[nodiscard]] std::uint64_t failures() const { return failures_; }

 private:
  struct Save {
    std::uint64_t revision;
    Job dump;
    std::string text;
    bool dumped = false;
    std::optional<AtomicFile> file;
    /// This member is last, since its destructor waits for the thread that uses `text` and `file`.
    std::future<Result<>> writing;
  };

  [[nodiscard]] std::uint64_t revision() const;
  void start_period();
  void begin_in_slices();
  void begin(Job dump);
  [[nodiscard]] Result<AtomicFile> create_file() const;
  Result<Progress> advance();
  void finish(Result<Progress> outcome);

  const Config& config_;
  const LoadedFiles& loaded_;
  const Rib& rib_;
  ChangeWatchers& watchers_;
  EventLoop& loop_;
  std::unique_ptr<Save> save_;
  std::optional<std::uint64_t> saved_revision_;
  Result<Progress> last_outcome_;
  std::uint64_t saves_ = 0;
  std::uint64_t failures_ = 0;
  bool is_paused_ = false;
  bool was_cut_short_ = false;
  std::chrono::seconds interval_{};
  EventLoop::Handle period_;
  EventLoop::Handle slices_;
};

}  // namespace bobsled
