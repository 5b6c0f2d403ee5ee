#include "bobsled/dataplane/ports/device_keeper.hpp"

#include <algorithm>
#include <utility>

namespace bobsled::detail {
namespace {

constexpr auto shortest_pause = std::chrono::seconds(1);

/// A try holds up the control lcore, for seconds on some NICs. The pause after it is this many times as long.
constexpr int pause_per_try = 4;

}  // namespace

DeviceKeeper::~DeviceKeeper() {
  take_leave();
  device_->close();
}

void DeviceKeeper::take_leave() {
  if (const auto last_words = std::exchange(before_closing, nullptr); last_words && is_serving())
    last_words();
}

Result<> DeviceKeeper::open() {
  if (auto opened = device_->open(*pools_); !opened) {
    device_->close();
    return opened;
  }
  state_ = State::serving;
  link_up_ = device_->read_link();
  return {};
}

void DeviceKeeper::close() {
  if (state_ == State::closed) return;
  take_leave();
  // Reading the queues out can add to the losses.
  const std::uint64_t unread = device_->unread();
  earlier_losses_ = losses() + DeviceLosses{.rx_missed = unread};
  device_->close();
  state_ = State::closed;
}

std::atomic<bool>* DeviceKeeper::end_flag(std::size_t queue) {
  while (end_flags_.size() <= queue) end_flags_.emplace_back(false);
  return &end_flags_[queue];
}

DeviceLosses DeviceKeeper::losses() const {
  return state_ == State::closed ? earlier_losses_ : earlier_losses_ + device_->read_losses();
}

Result<> DeviceKeeper::join(std::vector<Mac> macs) {
  if (macs == macs_) return {};
  macs_ = std::move(macs);
  return is_serving() ? device_->join(macs_) : Result<>();
}

bool DeviceKeeper::tend(bool is_settled, Clock::time_point now, const Report& report) {
  if (state_ == State::serving) return watch(report);
  if (state_ == State::closed) return now >= next_try_ && reopen(now, report);
  if (is_settled) close();
  return false;
}

void DeviceKeeper::report_once(const std::string& trouble, const Report& report) {
  if (std::exchange(last_trouble_, trouble) != trouble && !trouble.empty()) report(trouble);
}

bool DeviceKeeper::watch(const Report& report) {
  const auto sound = device_->check();
  if (sound) {
    link_up_ = device_->read_link();
    report_once(link_up_ ? "" : device_->complaint(), report);
    return false;
  }
  report(sound.error().message + "; it is down until its device is back");
  state_ = State::withdrawn;
  last_trouble_.clear();
  return true;
}

bool DeviceKeeper::reopen(Clock::time_point now, const Report& report) {
  const Clock::time_point began = Clock::now();
  const auto opened = open();
  next_try_ = now + std::max<Clock::duration>(shortest_pause, (pause_per_try + 1) * (Clock::now() - began));
  if (!opened) {
    report_once(opened.error().message, report);
    return false;
  }
  device_->begin(true);
  report("its device is back");
  if (const auto joined = device_->join(macs_); !joined) report(joined.error().message);
  return true;
}

}  // namespace bobsled::detail
