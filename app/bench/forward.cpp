// bobsled-bench forward: the real workers on looping captures, and then one pass that is checked packet by
// packet.
#include <fmt/core.h>
#include <unistd.h>

#include <filesystem>
#include <map>
#include <thread>

#include "bench/forward_model.hpp"
#include "bench/sampling.hpp"
#include "bench/timing.hpp"
#include "bench/traffic.hpp"
#include "bobsled/dataplane/dataplane.hpp"
#include "bobsled/dataplane/ports/cores.hpp"
#include "bobsled/net/descriptor.hpp"
#include "bobsled/net/text.hpp"
#include "bobsled/rcu/qsbr.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

/// This much traffic is enough for the checked pass to meet some thousands of updates.
constexpr std::size_t bytes_checked_under_updates = 32 << 20;

class ForwardBench {
 public:
  ForwardBench(const ForwardOptions& options, RouteLists table, std::string folder)
      : options_(options),
        model_(std::move(table), options.workers),
        folder_(std::move(folder)),
        qsbr_(options.workers) {}

  Result<Row> run(const std::string& engine) {
    Row row;
    row.add("engine", engine).add("workers", options_.workers).add("frame_size", options_.frame_size);
    row.add("destinations", options_.destinations).add("ipv6_share", options_.ipv6_share);
    // The timed run comes first, because the EAL keeps the memory that it starts with and looping captures
    // need the most.
    return load(engine)
        .and_then([this] { return pick(); })
        .and_then([&] { return time(row); })
        .and_then([&] { return check(row); })
        .map([&] { return row; });
  }

 private:
  [[nodiscard]] std::string path(PortId port, std::string_view side) const {
    return fmt::format("{}/{}-{}.pcap", folder_, port, side);
  }

  Result<> load(const std::string& engine) {
    show_progress("loading " + engine);
    auto rib = Rib::create({engine, engine, {.quiescence = &qsbr_}});
    if (!rib) return fail(rib.error());
    rib_ = std::move(*rib);
    return model_.load(*rib_);
  }

  /// Picks each port's destinations. The ports are dealt to the workers in turn, and a worker's traffic
  /// leaves by that worker's own ports.
  Result<> pick() {
    Random random;
    destinations_.clear();
    for (PortId port = 0; port < model_.port_count(); ++port) {
      const auto is_own = [&](const IpAddress& address) {
        return options_.workers == 1 ||
               model_.port_of(model_.hops_for(address, false).front()) % options_.workers ==
                   port % options_.workers;
      };
      const std::size_t count = (options_.destinations + 1) / ForwardModel::ports_per_worker;
      auto picked = pick_destinations(model_.table(), count, options_.ipv6_share, random, is_own);
      if (!picked) return fail(picked.error());
      destinations_.push_back(std::move(*picked));
    }
    return {};
  }

  /// If `passes` is unset, the captures loop and no output is written.
  Result<std::unique_ptr<Dataplane>> open(std::optional<std::size_t> passes) {
    DataplaneConfig settings{.poll = PollMode::busy, .time_stages = options_.stages};
    const std::vector<unsigned>& cpus = detail::allowed_cpus();
    for (std::size_t worker = 0; worker < options_.workers; ++worker) {
      settings.worker_cores.push_back(cpus[cpus.size() - 1 - worker % cpus.size()]);
    }
    for (PortId port = 0; port < model_.port_count(); ++port) {
      auto written = write_traffic(path(port, "in"), destinations_[port], options_, passes.value_or(1));
      if (!written) return fail(written.error());
      settings.ports.push_back({ForwardModel::port_name(port),
                                PcapDevice{path(port, "in"), passes ? path(port, "out") : "", !passes}});
    }
    return Dataplane::open(settings);
  }

  /// Applies updates at that rate, a millisecond's worth at a time, until `done`. Returns how many.
  std::size_t update_until(double rate, const std::function<bool()>& done) {
    const Clock::time_point start = Clock::now();
    std::size_t applied = 0;
    while (!done()) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
      const double due =
          std::min(rate * Seconds(Clock::now() - start).count(), static_cast<double>(applied) + 10'000);
      for (; static_cast<double>(applied) < due; ++applied) refused_ += !rib_->apply(model_.next_update());
      rib_->reclaim();
    }
    return applied;
  }

  Result<> compare_sampling(LoopbackSflow& sflow, const std::function<double()>& round, Row& row) const {
    Result<> outcome;
    const auto round_at = [&](std::uint32_t rate) {
      if (outcome) outcome = sflow.set_rate(rate);
      return round();
    };
    row.add("sflow_rate", options_.sflow_rate);
    compare(
        options_.rounds, [&] { return round_at(options_.sflow_rate); }, [&] { return round_at(0); })
        .add_to(row, "no sampling");
    const sflow::Agent::Totals totals = sflow.totals();
    row.add("samples", totals.samples).add("lost_samples", totals.overrun + totals.unsent);
    return outcome;
  }

  Result<> time(Row& row) {
    show_progress("forwarding");
    const auto dataplane = open(std::nullopt);
    if (!dataplane) return fail(dataplane.error());
    (*dataplane)->start(rib_->fib(), qsbr_);

    std::optional<LoopbackSflow> sflow;
    std::vector<double> update_rates;
    const auto round = [&](double update_rate) {
      const std::uint64_t before = (*dataplane)->counters().total.tx;
      const Clock::time_point start = Clock::now();
      const auto elapsed = [&] { return Seconds(Clock::now() - start).count(); };
      const std::size_t updates = update_until(update_rate, [&] {
        if (sflow) sflow->turn();
        return elapsed() >= options_.seconds;
      });
      if (update_rate != 0) update_rates.push_back(static_cast<double>(updates) / elapsed());
      return static_cast<double>((*dataplane)->counters().total.tx - before) / elapsed() / 1e6;
    };
    round(0);
    if (options_.sflow_rate != 0) {
      const auto compared =
          compare_sampling(sflow.emplace(*rib_, **dataplane), [&] { return round(0); }, row);
      if (!compared) return compared;
    } else if (options_.update_rate == 0) {
      std::vector<double> rates(options_.rounds);
      for (double& rate : rates) rate = round(0);
      row.add("million_per_second", median(rates));
    } else {
      compare(
          options_.rounds, [&] { return round(options_.update_rate); }, [&] { return round(0); })
          .add_to(row, "no updates");
      row.add("updates_per_second", median(update_rates));
    }

    (*dataplane)->stop();
    const Counters counters = (*dataplane)->counters();
    const PacketCounters& total = counters.total;
    for (const auto& [stage, cycles] : counters.stages) {
      if (!options_.stages) break;
      row.add(fmt::format("cycles_{}", stage), static_cast<double>(cycles) / static_cast<double>(total.rx));
    }
    if (total.tx != total.rx)
      return fail(fmt::format("{} of {} packets were lost", total.rx - total.tx, total.rx));
    return {};
  }

  /// Whether the frame is, byte for byte, what the model expects for one of the destination's next hops on
  /// that port.
  [[nodiscard]] bool is_right(wire::Bytes frame, PortId port, const IpAddress& destination) const {
    return std::ranges::any_of(model_.hops_for(destination, options_.update_rate != 0), [&](NextHop hop) {
      return model_.port_of(hop) == port &&
             std::ranges::equal(frame,
                                make_frame(destination, options_.frame_size, ForwardModel::hop_mac(hop),
                                           ForwardModel::port_mac(port), traffic_ttl - 1));
    });
  }

  Result<> check(Row& row) {
    show_progress("checking each packet against a model");
    const std::size_t packets = destinations_.size() * destinations_.front().size();
    const std::size_t passes =
        1 + (options_.update_rate == 0 ? 0 : bytes_checked_under_updates / options_.frame_size / packets);
    if (const auto dataplane = open(passes); dataplane) {
      (*dataplane)->start(rib_->fib(), qsbr_);
      update_until(options_.update_rate, [&] { return (*dataplane)->captures_done(); });
    } else {
      return fail(dataplane.error());
    }

    std::map<IpAddress, std::int64_t> missing;
    for (const auto& of_port : destinations_) {
      for (const IpAddress& destination : of_port) missing[destination] += static_cast<std::int64_t>(passes);
    }
    for (PortId port = 0; port < model_.port_count(); ++port) {
      auto read = read_capture(path(port, "out"), [&](wire::Bytes frame) {
        const IpAddress destination = wire::destination_in(&frame[wire::ethernet::size]);
        missing[destination] -= is_right(frame, port, destination);
      });
      if (!read) return read;
    }
    for (const auto& [destination, count] : missing) {
      if (count != 0)
        return fail("packets to " + to_string(destination) + " were lost, damaged or misrouted");
    }
    if (refused_ != 0) return fail(fmt::format("{} updates were refused", refused_));
    row.add("checked", packets * passes);
    return {};
  }

  const ForwardOptions& options_;
  ForwardModel model_;
  std::string folder_;
  Qsbr qsbr_;
  std::unique_ptr<Rib> rib_;
  /// The destinations of each port's traffic, indexed by port.
  std::vector<std::vector<IpAddress>> destinations_;
  std::size_t refused_ = 0;
};

}  // namespace

Result<> run_forward(const ForwardOptions& options) {
  const auto table = read_table(options.routes);
  if (!table) return fail(table.error());
  std::string folder = std::filesystem::temp_directory_path() / "bobsled-bench-XXXXXX";
  if (::mkdtemp(folder.data()) == nullptr) return fail_with_errno(folder);

  std::vector<Row> rows;
  Result<> done;
  for (const std::string& engine : options.engines) {
    if (done)
      done =
          ForwardBench(options, *table, folder).run(engine).map([&](const Row& row) { rows.push_back(row); });
  }
  std::filesystem::remove_all(folder);
  return done.map([&] { print_rows(rows, options.json); });
}

}  // namespace bobsled::bench
