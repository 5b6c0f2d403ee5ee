#include "bobsled/control/linux/netlink_feed.hpp"

#include <poll.h>

namespace bobsled::kernel {
namespace {

constexpr auto longest_delay = std::chrono::seconds(30);
constexpr auto congestion_pause = std::chrono::milliseconds(5);
constexpr int notifications_per_turn = 512;

bool has_news(const Netlink& netlink) {
  pollfd waiting{netlink.descriptor(), POLLIN};
  return poll(&waiting, 1, 0) != 0;
}

std::chrono::nanoseconds thread_time() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

Result<> NetlinkFeed::start() {
  ++starts_;
  if (auto begun = begin_resync(); !begun) return begun;
  while (phase_ == Phase::dumping) {
    if (auto dumped = dump_some(); !dumped) return dumped;
  }
  while (phase_ == Phase::sweeping) sweep_some();
  return {};
}

void NetlinkFeed::resync_soon() { resync_after(shortest_delay); }

void NetlinkFeed::resync_after(EventLoop::Clock::duration delay) {
  const auto due = EventLoop::Clock::now() + delay;
  if (resync_ && resync_due_ <= due) return;
  resync_due_ = due;
  resync_ = loop_.every(delay, [this] {
    // A resync that is under way finishes first. Otherwise a flapping link would keep every resync from
    // finishing.
    if (phase_ != Phase::listening) return;
    // The old socket is about to close, and a dump does not show every route.
    if (running_) listen();
    resync_.reset();
    if (auto begun = begin_resync(); !begun) recover(begun.error());
  });
}

Result<> NetlinkFeed::begin_resync() {
  running_.reset();
  auto events = Netlink::open(topics_);
  if (!events) return fail(events.error());
  auto dump = Netlink::open();
  if (!dump) return fail(dump.error());
  events_ = std::move(*events);
  dump_ = std::move(*dump);
  ++pass_;
  topic_ = 0;
  disturbed_ = false;
  phase_ = Phase::dumping;
  run();
  return dump_->start_dump(topics_.front());
}

Result<> NetlinkFeed::dump_some() {
  const auto before = thread_time();
  const auto progress = dump_->receive([this](const Message& message) { sync_.take(message, pass_); });
  dump_time_so_far_ += thread_time() - before;
  if (!progress) return fail(progress.error());
  if (!*progress) return fail("a netlink dump stopped short");
  // The kernel may lack a table that has never had a route, or lack rules altogether.
  if (const int error = (*progress)->error; error != 0 && error != ENOENT && error != EOPNOTSUPP)
    return fail_with_errno("a netlink dump failed", (*progress)->error);
  if ((*progress)->interrupted) disturbed_ = true;
  if (!(*progress)->done) return {};
  if (++topic_ < topics_.size()) return dump_->start_dump(topics_[topic_]);

  if (has_news(*events_)) disturbed_ = true;
  dump_.reset();
  dump_time_ = std::exchange(dump_time_so_far_, {});
  phase_ = Phase::sweeping;
  return {};
}

void NetlinkFeed::sweep_some() {
  if (sync_.sweep(disturbed_ ? pass_ - 1 : pass_)) return;
  phase_ = Phase::listening;
  run();
  sync_.settle();
  if (disturbed_) resync_after(retry_delay_);
  retry_delay_ =
      disturbed_ ? std::min<EventLoop::Clock::duration>(2 * retry_delay_, longest_delay) : shortest_delay;
}

void NetlinkFeed::listen() {
  for (int count = 0; count < notifications_per_turn && !sync_.is_congested(); ++count) {
    const auto progress = events_->receive([this](const Message& message) { sync_.take(message, pass_); });
    if (!progress) {
      ++overflows_;
      retry_delay_ = shortest_delay;
      recover(progress.error());
    }
    if (!progress || !*progress) break;
  }
  sync_.settle();
}

void NetlinkFeed::recover(const Error& error) {
  warn_(error.message + "; reading the kernel's tables again");
  running_.reset();
  phase_ = Phase::listening;
  resync_soon();
}

void NetlinkFeed::run() {
  if (phase_ == Phase::listening) {
    running_ = loop_.watch(events_->descriptor(), [this] { step(); });
  } else {
    running_ = loop_.repeat([this] {
      step();
      return true;
    });
  }
}

void NetlinkFeed::step() {
  if (sync_.is_congested()) {
    running_ = loop_.every(congestion_pause, [this] { run(); });
  } else if (phase_ == Phase::listening) {
    listen();
  } else if (phase_ == Phase::sweeping) {
    sweep_some();
  } else if (auto dumped = dump_some(); !dumped) {
    recover(dumped.error());
  }
}

}  // namespace bobsled::kernel
