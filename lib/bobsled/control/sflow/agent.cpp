#include "bobsled/control/sflow/agent.hpp"

#include <fmt/core.h>

#include <bitset>

#include "bobsled/control/loop/log.hpp"

namespace bobsled::sflow {
namespace {

constexpr std::chrono::milliseconds tick_period{5};
/// Sending this many takes about a millisecond.
constexpr std::size_t samples_per_tick = 1024;
constexpr std::size_t ports_per_tick = 64;
/// A datagram that is not full goes after this time.
constexpr std::chrono::milliseconds longest_delay{100};

}  // namespace

Result<> Agent::prepare(const std::optional<SflowConfig>& next) {
  if (!next || (socket_ && socket_->collector() == next->collector)) return {};
  sources_.resize(max_ports);
  packed_.reserve(Datagram::max_size / sizeof(FlowCounts));
  return CollectorSocket::open(next->collector).map([this](CollectorSocket opened) {
    next_socket_ = std::move(opened);
  });
}

void Agent::commit(const std::optional<SflowConfig>& next) {
  if (!next) tap_.stop();
  // What was sampled under the old configuration goes to the old collector.
  if (is_on() && (!next || next_socket_ || next->agent != config_.agent)) take_queued_samples();
  if (!next) {
    ticking_.reset();
    socket_.reset();
    ports_.clear();
    poll_ = {};
    return;
  }
  if (next_socket_ || next->counter_interval != config_.counter_interval) next_poll_ = {};
  if (next_socket_) {
    socket_ = std::exchange(next_socket_, std::nullopt);
    next_warning_ = {};
  }
  config_ = *next;
  follow_ports();
  if (!ticking_) ticking_ = loop_.every(tick_period, [this] { tick(); });
  choose_address();
  tap_.start(config_.rate, config_.header_size);
}

void Agent::tick() {
  const Clock::time_point now = Clock::now();
  follow_ports();
  if (now >= next_choice_) choose_address();
  take_samples(samples_per_tick);
  if (poll_.left.empty() && now >= next_poll_) begin_poll();
  // A device can take milliseconds to tell its speed.
  const Clock::time_point end = Clock::now() + std::chrono::milliseconds(1);
  for (std::size_t n = 0; n < ports_per_tick && !poll_.left.empty() && Clock::now() < end; ++n)
    add_counters();
  if (now >= next_send_) send();
}

void Agent::flush() {
  if (!is_on()) return;
  patience_ = Clock::now() + std::chrono::milliseconds(500);
  follow_ports();
  take_queued_samples();
}

void Agent::finish() {
  if (!is_on()) return;
  flush();
  for (begin_poll(); !poll_.left.empty();) add_counters();
  send();
}

/// A port that has come is a new source, even under an id that has been used before.
void Agent::follow_ports() {
  if (ports_ == rib_.ports()) return;
  // A failure to send takes sequence numbers back, which must be those of the old sources.
  send();
  std::bitset<max_ports> is_known;
  for (const PortId port : ports_) is_known.set(port);
  ports_ = rib_.ports();
  for (const PortId port : ports_) {
    if (!is_known[port]) sources_[port] = {.drops_offset = -static_cast<std::uint32_t>(tap_.lost(port))};
  }
  poll_.left.clear();
  next_poll_ = {};
}

/// Collectors tell routers apart by this address, so the one in use stays for as long as a port has it.
void Agent::choose_address() {
  next_choice_ = Clock::now() + std::chrono::seconds(1);
  if (config_.agent) {
    address_ = *config_.agent;
    return;
  }
  std::optional<IpAddress> first;
  for (const PortId port : ports_) {
    for (const InterfaceAddress& own : rib_.fib().port(port).addresses) {
      if (detail::is_link_local(own.address)) continue;
      if (own.address == address_) return;
      if (!first || own.address.family < first->family) first = own.address;
    }
  }
  if (!first && socket_) first = socket_->source();
  address_ = first.value_or(address_);
}

void Agent::take_samples(std::size_t most) {
  for (std::size_t taken = 0, more = 1; more != 0 && taken < most; taken += more)
    more = tap_.take([this](const PacketSample& sample) { add_sample(sample); });
}

/// The work is bounded, since the workers may queue samples as fast as they are taken.
void Agent::take_queued_samples() {
  take_samples(SampleTap::room * dataplane_.worker_count());
  send();
}

void Agent::add_sample(const PacketSample& sample) {
  Source& source = sources_[sample.ingress];
  source.pool += sample.pool_step;
  const auto lost = static_cast<std::uint32_t>(tap_.lost(sample.ingress));
  while (!datagram_.add(sample, {source.flow_sequence + 1, source.pool, lost + source.drops_offset})) send();
  ++source.flow_sequence;
  packed_.push_back(sample.ingress);
}

void Agent::begin_poll() {
  if (config_.counter_interval.count() == 0) return;
  poll_ = {dataplane_.counters().ports, {ports_.rbegin(), ports_.rend()}};
  next_poll_ = Clock::now() + config_.counter_interval;
}

void Agent::add_counters() {
  const PortId port = poll_.left.back();
  poll_.left.pop_back();
  if (port >= poll_.counters.size()) return;
  const PortId parent = dataplane_.parent(port);
  const auto [speed, is_new] = poll_.speeds.try_emplace(parent);
  if (is_new) speed->second = speed_of_(parent);
  const PortState& state = rib_.fib().port(port);
  const CounterSample sample{.port = port,
                             .sequence = ++sources_[port].counter_sequence,
                             .name = state.name,
                             .is_sub_interface = parent != port,
                             .is_enabled = state.is_enabled,
                             .is_up = state.up,
                             .speed = speed->second,
                             .counters = poll_.counters[port]};
  while (!datagram_.add(sample)) send();
}

void Agent::send() {
  if (datagram_.is_empty() || !socket_) return;
  const Clock::time_point now = Clock::now();
  next_send_ = now + longest_delay;
  const auto uptime = std::chrono::duration_cast<std::chrono::milliseconds>(now - started_);
  const auto sequence = static_cast<std::uint32_t>(totals_.datagrams + 1);
  const int error = socket_->send(datagram_.finish(address_, sequence, uptime), patience_);
  if (error == 0) {
    ++totals_.datagrams;
    totals_.samples += packed_.size();
    packed_.clear();
    return;
  }
  ++totals_.send_errors;
  totals_.unsent += packed_.size();
  for (const PortId port : packed_) {
    --sources_[port].flow_sequence;
    ++sources_[port].drops_offset;
  }
  packed_.clear();
  if (now < next_warning_) return;
  next_warning_ = now + std::chrono::minutes(1);
  log_line(fmt::format("warning: cannot send to the sFlow collector {}: {}", to_string(socket_->collector()),
                       std::generic_category().message(error)));
}

Agent::Totals Agent::totals() const {
  Totals totals = totals_;
  totals.overrun = tap_.lost();
  return totals;
}

void Agent::add_stats(Stats& stats) const {
  if (!is_on()) return;
  const Totals all = totals();
  stats.add("sflow.samples", all.samples);
  stats.add("sflow.overrun", all.overrun);
  stats.add("sflow.unsent", all.unsent);
  stats.add("sflow.datagrams", all.datagrams);
  stats.add("sflow.send_errors", all.send_errors);
  for (std::size_t place = 0; place < rib_.ports().size(); ++place) {
    const PortId port = rib_.ports()[place];
    stats.add(fmt::format("sflow_ports.{}.ifindex", place), if_index(port), rib_.fib().port(port).name);
  }
}

}  // namespace bobsled::sflow
