#include "bobsled/control/state/state_keeper.hpp"

#include "bobsled/control/loop/log.hpp"
#include "bobsled/control/state/overwrites.hpp"
#include "bobsled/control/state/saved_file.hpp"

namespace bobsled {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t write_bytes = std::size_t{1} << 20;

bool is_over(const Result<Progress>& progress) { return !progress || *progress == Progress::done; }

}  // namespace

StateKeeper::StateKeeper(const Config& config, const LoadedFiles& loaded, const Rib& rib,
                         ChangeWatchers& watchers, EventLoop& loop)
    : config_(config), loaded_(loaded), rib_(rib), watchers_(watchers), loop_(loop) {
  start_period();
}

void StateKeeper::start_period() {
  period_ = loop_.every(config_.state_interval, [this] {
    if (is_paused_) was_cut_short_ = true;
    if (!is_paused_ && !save_ && saved_revision_ != revision()) begin_in_slices();
  });
  interval_ = config_.state_interval;
}

void StateKeeper::pause() {
  is_paused_ = true;
  was_cut_short_ |= save_ != nullptr;
  slices_.reset();
  save_.reset();
}

void StateKeeper::resume(bool has_changed) {
  is_paused_ = false;
  if (has_changed) saved_revision_.reset();
  if (interval_ != config_.state_interval) start_period();
  if (std::exchange(was_cut_short_, false) && saved_revision_ != revision()) begin_in_slices();
}

void StateKeeper::begin_in_slices() {
  auto slices = loop_.every(1ms, [this] {
    const auto progress = advance();
    if (!is_over(progress)) return;
    finish(progress);
    if (!progress) log_line("the state was not saved: " + progress.error().message);
  });
  begin(dump_saved_file(rib_, watchers_, loaded_.baseline.get()));
  slices_ = std::move(slices);
}

Job StateKeeper::save_soon() {
  // A save that is under way may have missed the latest changes, so only the one after it will do.
  return [this, wanted = saves_ + failures_ + (save_ ? 2 : 1)](std::string&) -> Result<Progress> {
    if (saves_ + failures_ >= wanted) {
      return last_outcome_.map_error([](const Error& error) { return error.at("the state was not saved"); });
    }
    if (!save_ && !is_paused_) begin_in_slices();
    return Progress::waiting;
  };
}

Result<> StateKeeper::save_now() {
  save_.reset();  // This frees the copy that a periodic save may hold.
  begin(dump_still_rib(rib_, loaded_.baseline.get()));
  auto progress = advance();
  for (; !is_over(progress); progress = advance()) {
    if (progress == Progress::waiting) save_->writing.wait();
  }
  finish(progress);
  if (!progress) return fail(progress.error().at("the state was not saved"));
  return {};
}

std::uint64_t StateKeeper::revision() const {
  const auto [added, replaced, withdrawn, absent] = rib_.stats().updates;
  return added + replaced + withdrawn;
}

void StateKeeper::begin(Job dump) { save_.reset(new Save{revision(), std::move(dump)}); }

// The path is checked for each save, since files and links can change while the router runs.
Result<AtomicFile> StateKeeper::create_file() const {
  return check_state_path(config_).and_then([this] { return AtomicFile::create(config_.state); });
}

Result<Progress> StateKeeper::advance() try {
  Save& save = *save_;
  if (save.writing.valid()) {
    if (save.writing.wait_for(0s) == std::future_status::timeout) return Progress::waiting;
    if (const auto written = save.writing.get(); !written) return fail(written.error());
  }
  if (save.dumped) return Progress::done;
  save.dumped = save.dump(save.text) == Progress::done;
  if (save.dumped || save.text.size() >= write_bytes) {
    // If no thread can be made, as when memory has run out, this thread writes at its next call. The task
    // must own nothing, because std::async has then moved from it once already.
    constexpr auto policy = std::launch::async | std::launch::deferred;
    save.writing = std::async(policy, [this, &save] {
      const auto create = [&](AtomicFile file) { save.file.emplace(std::move(file)); };
      return (save.file ? Result<>() : create_file().map(create))
          .and_then([&] { return save.file->write(std::exchange(save.text, {})); })
          .and_then([&] { return save.dumped ? save.file->commit() : Result<>(); });
    });
  }
  return Progress::more;
} catch (const std::exception& shortage) {  // Memory has run out.
  return fail(shortage.what());
}

void StateKeeper::finish(Result<Progress> outcome) {
  if (outcome) saved_revision_ = save_->revision;
  ++(outcome ? saves_ : failures_);
  save_.reset();
  slices_.reset();
  last_outcome_ = std::move(outcome);
}

}  // namespace bobsled
