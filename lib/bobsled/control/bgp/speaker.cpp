#include "bobsled/control/bgp/speaker.hpp"

#include <condition_variable>

#include "bobsled/control/loop/log.hpp"

namespace bobsled {

Result<std::unique_ptr<BgpSpeaker>> BgpSpeaker::start(bgp::Sinks sinks, EventLoop& loop, Hooks hooks) try {
  return std::unique_ptr<BgpSpeaker>(new BgpSpeaker(sinks, loop, std::move(hooks)));
} catch (const std::system_error& error) {
  return fail(std::string("bgp: cannot start the thread for keepalives: ") + error.what());
}

BgpSpeaker::BgpSpeaker(bgp::Sinks sinks, EventLoop& loop, Hooks hooks)
    : sinks_(sinks), loop_(loop), hooks_(std::move(hooks)) {
  ticking_ = loop.every(std::chrono::milliseconds(50), [this] { tick(); });
  stand_in_ = std::jthread([this](const std::stop_token& stop) { cover_keepalives(stop); });
}

std::optional<PeerId> BgpSpeaker::find(const BgpNeighbourConfig& neighbour) const {
  for (const auto& [id, connection] : connections_) {
    if (!config_.neighbours[id].is_retired && config_.neighbours[id].is_same_as(neighbour)) return id;
  }
  return std::nullopt;
}

Result<> BgpSpeaker::check_room(const BgpConfig& next) const {
  const std::size_t added =
      std::ranges::count_if(next.neighbours, [this](const auto& each) { return !find(each); });
  if (connections_.size() + added <= max_bgp_peers) return {};
  return fail("bgp: the old and the new neighbours are more than " + std::to_string(max_bgp_peers) +
              " together: remove the old ones in a reload of their own");
}

PeerId BgpSpeaker::add(const BgpNeighbourConfig& neighbour) {
  PeerId id = 0;
  while (connections_.contains(id)) ++id;
  config_.neighbours.resize(std::max<std::size_t>(config_.neighbours.size(), id + 1), {.is_retired = true});
  config_.neighbours[id] = neighbour;
  const auto lead = [this, id] { return "bgp neighbour " + config_.neighbours[id].name + ": "; };
  const auto change = [this, id, lead](const std::string& text) {
    log_line(lead() + text);
    hooks_.on_change(connections_.at(id).session(), text);
  };
  const auto warning = [lead](const std::string& text) { log_line("warning: " + lead() + text); };
  const std::lock_guard lock(connections_mutex_);
  connections_.try_emplace(id, config_, id, sinks_, bgp::Reporter{change, warning}, loop_, hooks_.must_pause);
  return id;
}

void BgpSpeaker::configure(const BgpConfig& next) {
  // The paths that a neighbour has sent were judged by these two.
  const bool is_other_speaker = next.as != config_.as || next.router_id != config_.router_id;
  std::tie(config_.as, config_.router_id, config_.stale_time) =
      std::tie(next.as, next.router_id, next.stale_time);
  std::map<PeerId, bool> must_restart;
  std::vector<PeerId> order;
  for (const BgpNeighbourConfig& neighbour : next.neighbours) {
    const auto known = find(neighbour);
    const PeerId id = order.emplace_back(known ? *known : add(neighbour));
    must_restart[id] = is_other_speaker || config_.neighbours[id].password != neighbour.password;
    config_.neighbours[id] = neighbour;
  }
  order_ = std::move(order);
  for (auto& [id, connection] : connections_) {
    if (!must_restart.contains(id) && !std::exchange(config_.neighbours[id].is_retired, true))
      connection.retire();
  }
  for (const auto& [id, restarts] : must_restart) connections_.at(id).reconfigure(restarts);
}

void BgpSpeaker::tick() {
  for (auto& [id, connection] : connections_) connection.tick();
  const auto is_over = [this](const auto& each) {
    return config_.neighbours[each.first].is_retired && each.second.is_spent();
  };
  if (std::ranges::none_of(connections_, is_over)) return;
  const std::lock_guard lock(connections_mutex_);
  std::erase_if(connections_, is_over);
}

void BgpSpeaker::shut_down() {
  ticking_.reset();
  for (auto& [id, connection] : connections_) connection.shut_down();
}

std::vector<const bgp::Session*> BgpSpeaker::sessions() const {
  std::vector<const bgp::Session*> all;
  all.reserve(order_.size());
  for (const PeerId id : order_) all.push_back(&connections_.at(id).session());
  return all;
}

void BgpSpeaker::cover_keepalives(const std::stop_token& stop) {
  std::mutex mutex;
  std::condition_variable stopped;
  const std::stop_callback wake(stop, [&] {
    const std::lock_guard lock(mutex);
    stopped.notify_one();
  });
  std::unique_lock lock(mutex);
  while (!stopped.wait_for(lock, std::chrono::milliseconds(250), [&] { return stop.stop_requested(); })) {
    const std::lock_guard held(connections_mutex_);
    for (auto& [id, connection] : connections_) connection.sender().cover(bgp::Clock::now());
  }
}

}  // namespace bobsled
