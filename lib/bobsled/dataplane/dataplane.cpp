#include "bobsled/dataplane/dataplane.hpp"

#include <rte_launch.h>
#include <sys/eventfd.h>

#include <algorithm>

#include "bobsled/dataplane/stages/explain.hpp"
#include "bobsled/dataplane/workers/host_desk.hpp"
#include "bobsled/dataplane/workers/worker.hpp"

namespace bobsled {
namespace detail {
namespace {

class DpdkDataplane final : public Dataplane {
 public:
  DpdkDataplane(DataplaneSettings settings, Wiring wiring, Descriptor doorbell)
      : settings_(std::move(settings)),
        wiring_(std::move(wiring)),
        exchange_(wiring_.links, wiring_.workers.size(), std::move(doorbell)),
        desk_(wiring_, exchange_),
        seats_(wiring_.workers.size()) {}
  ~DpdkDataplane() override { stop(); }

  [[nodiscard]] unsigned worker_count() const override { return seats_.size(); }
  [[nodiscard]] const PortInfo& port(PortId port) const override { return wiring_.ports[port]; }
  [[nodiscard]] bool link_up(PortId port) const override {
    return wiring_.devices[wiring_.links[port].parent]->link_up();
  }
  [[nodiscard]] HostLink& host_link() override { return desk_; }
  [[nodiscard]] Mirror& mirror() override { return exchange_.mirror(); }

  void start(const Fib& fib, Qsbr& qsbr, const MakeScreen& make_screen) override {
    fib_ = &fib;
    if (make_screen) explainer_ = make_screen(0);
    for (unsigned id = 0; id < seats_.size(); ++id) {
      Seat& seat = seats_[id];
      seat.qsbr = &qsbr;
      const WorkerContext context{settings_, wiring_.workers[id], wiring_.links, exchange_, fib};
      seat.worker = std::make_unique<Worker>(context, id, seat.tally, seat.marks,
                                             make_screen ? make_screen(id) : nullptr);
    }
    for (unsigned id = 0; id < seats_.size(); ++id) {
      rte_eal_remote_launch(run_seat, &seats_[id], wiring_.workers[id].lcore);
    }
    running_ = true;
  }

  void stop() override {
    if (std::exchange(running_, false)) {
      for (Seat& seat : seats_) seat.worker->stop();
      rte_eal_mp_wait_lcore();
      // One errand may lead to another, for a worker that has had its turn.
      while (std::ranges::any_of(seats_, [](Seat& seat) { return seat.worker->run_errands(); })) continue;
    }
    desk_.close();
  }

  [[nodiscard]] bool captures_done() const override {
    return std::ranges::all_of(seats_,
                               [](const Seat& seat) { return seat.worker && seat.worker->captures_done(); });
  }

  [[nodiscard]] Counters counters() const override {
    Counters counters{.ports = std::vector<PortCounters>(wiring_.ports.size()),
                      .buffers = wiring_.pools.size(),
                      .buffers_in_use = wiring_.pools.in_use()};
    const auto add = [&](const Tally& tally) {
      PacketCounters packets;
      add_counts(packets, tally.packets);
      add_counts(counters.total, packets);
      for (std::size_t id = 0; id < counters.ports.size(); ++id)
        add_counts(counters.ports[id], tally.ports[id]);
      return packets;
    };
    add(desk_.tally());
    for (const Seat& seat : seats_) counters.workers.push_back(add(seat.tally));
    for (std::size_t id = 0; id < counters.ports.size(); ++id) {
      if (wiring_.devices[id]) wiring_.devices[id]->read_losses(counters.ports[id]);
    }
    return counters;
  }

  [[nodiscard]] std::vector<UseMarks*> use_marks() override {
    std::vector<UseMarks*> marks;
    marks.reserve(seats_.size());
    for (Seat& seat : seats_) marks.push_back(&seat.marks);
    return marks;
  }

  [[nodiscard]] Explanation explain(PortId port, std::span<std::uint8_t> frame) override {
    return explain_frame(frame, port, wiring_.links, *fib_, explainer_.get());
  }

 private:
  /// What belongs to one worker.
  struct Seat {
    Tally tally;
    UseMarks marks;
    Qsbr* qsbr = nullptr;
    std::unique_ptr<Worker> worker;
  };

  static int run_seat(void* argument) {
    const Seat& seat = *static_cast<Seat*>(argument);
    seat.worker->run(*seat.qsbr);
    return 0;
  }

  DataplaneSettings settings_;
  Wiring wiring_;
  Exchange exchange_;
  HostDesk desk_;
  std::vector<Seat> seats_;
  const Fib* fib_ = nullptr;
  std::unique_ptr<Screen> explainer_;
  bool running_ = false;
};

}  // namespace
}  // namespace detail

Result<std::unique_ptr<Dataplane>> Dataplane::open(const DataplaneSettings& settings) {
  Descriptor doorbell(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  if (!doorbell) return fail_with_errno("eventfd");
  auto wiring = detail::Wiring::open(settings);
  if (!wiring) return fail(wiring.error());
  return std::make_unique<detail::DpdkDataplane>(settings, std::move(*wiring), std::move(doorbell));
}

}  // namespace bobsled
