// The loop of a worker lcore.
//
// In each round a worker handles the messages from other lcores, polls each of its receive queues once, and
// then reports a quiescent state. It keeps nothing from the `Fib` or its `WorkerPlan` across that report,
// which is what lets the writer free old nodes. A worker that has been idle for a while goes offline and
// sleeps.
//
// A received burst goes through the `Pipeline`. The `Dispatcher` then acts on the verdicts, and the
// `Transmitter` gathers the frames by port and sends them. The `Sampler` follows a few packets all the way.
// Workers share no lock. Packets pass between lcores only through the `LcoreRings`, and each worker writes
// only its own `WorkerCounters`.
#pragma once

#include <atomic>

#include "bobsled/dataplane/workers/dispatch.hpp"
#include "bobsled/dataplane/workers/sampler.hpp"

namespace bobsled {
class Qsbr;
}

namespace bobsled::detail {

class alignas(64) Worker {
 public:
  Worker(const WorkerContext& context, const WorkerPlan& plan, unsigned id, WorkerCounters& counters,
         UsedNeighbours& marks, std::unique_ptr<IngressFilter> filter);

  /// Forwards as reader `id` until `stop`.
  void run(Qsbr& qsbr);

  /// The control lcore calls `follow` and `stop`. The old plan must last for another grace period.
  void follow(const WorkerPlan& plan) { published_plan_.store(&plan, std::memory_order_release); }
  void stop() { stopping_.store(true, std::memory_order_relaxed); }

  /// Takes up the latest plan, and handles a share of the messages from other lcores. Returns whether there
  /// were any.
  bool handle_messages();

 private:
  /// Receives and forwards one burst. Returns whether any packet came.
  bool poll(const RxQueue& rx_queue);
  /// Takes the received burst through the stages and sends it. A burst without samples has its own copy of
  /// this code, which knows nothing of them.
  template <bool has_samples>
  void forward(PortId port);
  bool may_read(const RxQueue& rx_queue);
  void count_received(const RxFrames& rx_frames);
  /// Charges the time since the last call to a stage.
  void end_stage(Stage stage);

  WorkerContext context_;
  unsigned id_;
  WorkerCounters& counters_;
  std::unique_ptr<IngressFilter> filter_;
  Pipeline pipeline_;
  Transmitter transmitter_;
  Dispatcher dispatcher_;
  const WorkerPlan* plan_;
  Burst burst_;
  std::uint64_t stage_start_ = 0;
  Sampler sampler_;
  alignas(64) std::atomic<bool> stopping_ = false;
  std::atomic<const WorkerPlan*> published_plan_;
};

}  // namespace bobsled::detail
