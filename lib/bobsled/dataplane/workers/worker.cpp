#include "bobsled/dataplane/workers/worker.hpp"

#include <rte_cycles.h>

#include <thread>

#include "bobsled/dataplane/stages/lookup.hpp"
#include "bobsled/dataplane/stages/rewrite.hpp"
#include "bobsled/dataplane/stages/validate.hpp"
#include "bobsled/rcu/qsbr.hpp"

namespace bobsled::detail {
namespace {

/// Tells an idle worker how long to sleep: not at all at first, and then for a small part of the time that
/// it has been idle. So the gaps within a stream cost no latency to speak of.
class Backoff {
 public:
  using Clock = std::chrono::steady_clock;

  Clock::duration after_round(bool worked) {
    if (worked) {
      idle_since_.reset();
      return {};
    }
    const Clock::time_point now = Clock::now();
    if (!idle_since_) idle_since_ = now;
    const Clock::duration idle = now - *idle_since_;
    return idle < spin ? Clock::duration{} : std::min<Clock::duration>(idle / 8, longest_sleep);
  }

 private:
  static constexpr std::chrono::microseconds spin{100};
  static constexpr std::chrono::milliseconds longest_sleep{1};

  std::optional<Clock::time_point> idle_since_;
};

}  // namespace

Worker::Worker(const WorkerContext& context, unsigned id, Tally& tally, UseMarks& marks,
               std::unique_ptr<Screen> screen)
    : context_(context),
      id_(id),
      tally_(tally),
      marks_(marks),
      screen_(std::move(screen)),
      transmitter_(context.plan, context.links, context.exchange, tally),
      dispatcher_(context, transmitter_, tally, marks, screen_.get()),
      times_stages_(context.settings.time_stages) {
  for (const Inlet& inlet : context.plan.inlets) {
    sources_.push_back({inlet});
    open_captures_ += inlet.is_capture;
  }
}

void Worker::run(Qsbr& qsbr) {
  Qsbr::Reader reader(qsbr, id_);
  const bool may_sleep = context_.settings.poll == PollMode::adaptive;
  Backoff backoff;
  last_lap_ = rte_rdtsc();
  while (!stopping_.load(std::memory_order_relaxed)) {
    bool worked = run_errands();
    for (Source& source : sources_) worked |= poll(source);
    reader.quiescent();
    if (!may_sleep) continue;
    if (const auto pause = backoff.after_round(worked); pause.count() != 0) {
      reader.offline();
      std::this_thread::sleep_for(pause);
      reader.online();
    }
  }
}

bool Worker::run_errands() {
  Exchange::Inbox& inbox = context_.exchange.inbox(id_);
  const auto run = [&](const Errand& errand) { dispatcher_.run(errand); };
  std::size_t done = inbox.from_control.pop(run);
  // Each of the others may have sent a burst from each of its queues.
  for (std::size_t more = 1; more != 0 && done < ring_slots; done += more) more = inbox.from_workers.pop(run);
  if (done != 0) transmitter_.flush();
  return done != 0;
}

void Worker::lap(Stage stage) {
  if (!times_stages_) [[likely]]
    return;
  const std::uint64_t now = rte_rdtsc_precise();
  bump(tally_.packets.cycles[static_cast<std::size_t>(stage)], now - std::exchange(last_lap_, now));
}

/// net_pcap skips the packet that it finds no buffer for, and then looks as if it had reached the end.
bool Worker::may_read(const Inlet& inlet) {
  if (!inlet.is_capture) return true;
  return !transmitter_.is_congested() &&
         (inlet.finite_pool == nullptr || Pools::has_plenty(inlet.finite_pool));
}

void Worker::validate_and_count(PortId port) {
  const Arrivals arrivals(burst_);
  validate(burst_, arrivals, port, context_.links, context_.fib, simd_);

  const std::size_t count = burst_.count;
  const auto add = [&](PortId to, std::uint64_t frames, std::uint64_t frame_bytes) {
    bump(tally_.ports[to].rx, frames);
    bump(tally_.ports[to].rx_bytes, frame_bytes);
  };
  bump(tally_.packets.rx, count);
  if (context_.links[port].sub_interfaces.empty()) return add(port, count, arrivals.bytes);
  for (std::size_t place = 0; place < count; ++place) add(burst_.ingress[place], 1, arrivals.lengths[place]);
}

bool Worker::poll(Source& source) {
  const Inlet& inlet = source.inlet;
  if (source.at_end || !may_read(inlet)) return false;
  burst_.count = inlet.queue.receive(burst_.packets);
  lap(Stage::receive);
  if (burst_.count == 0) {
    source.at_end = inlet.finite_pool != nullptr;
    if (source.at_end) open_captures_.fetch_sub(1, std::memory_order_release);
    return false;
  }

  const std::span packets(burst_.packets.data(), burst_.count);
  if (inlet.is_ring) std::ranges::for_each(packets, unmark_own);
  context_.exchange.mirror().pass(inlet.port, true, packets, context_.plan.pool);
  validate_and_count(inlet.port);
  lap(Stage::validate);
  if (screen_) screen_->run(burst_);
  lap(Stage::screen);
  look_up(burst_, context_.fib);
  lap(Stage::lookup);
  rewrite(burst_, context_.fib, context_.links, marks_);
  lap(Stage::rewrite);
  dispatcher_.run(burst_);
  lap(Stage::dispatch);
  transmitter_.flush();
  lap(Stage::transmit);
  return true;
}

}  // namespace bobsled::detail
