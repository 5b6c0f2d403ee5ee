#include "bobsled/control/reload/port_ids.hpp"

#include <fmt/core.h>

namespace bobsled {

Result<std::vector<PortId>> PortIds::choose(const PortConfigs& ports, Clock::time_point now) const {
  const Fib& fib = rib_.fib();
  std::map<std::string_view, PortId> by_name;
  for (std::size_t id = 0; id < fib.port_count(); ++id) by_name.emplace(fib.port(id).name, id);
  for (const auto& [id, vacancy] : vacant_) by_name.emplace(vacancy.last_name, id);
  std::vector<PortId> ids;
  std::vector<bool> is_taken(max_ports + 1);
  for (const PortConfig& port : ports) {
    const auto known = by_name.find(port.name);
    is_taken[ids.emplace_back(known != by_name.end() ? known->second : no_port)] = true;
  }
  // Port 0's MAC seeds the hash of flows, which would all move if it became another's.
  const auto is_free = [&](const auto& each) {
    return each.first != 0 && !is_taken[each.first] && now - each.second.since >= rest;
  };
  auto vacancy = vacant_.begin();
  std::size_t unused = fib.port_count();
  for (PortId& id : ids) {
    if (id != no_port) continue;
    vacancy = std::find_if(vacancy, vacant_.end(), is_free);
    if (vacancy == vacant_.end() && unused == max_ports) {
      return fail(
          fmt::format("the limit is {} ports, with those that are going, that have gone in the last {} "
                      "seconds, or that routes, "
                      "neighbours or rules still name",
                      max_ports, rest.count()));
    }
    id = vacancy != vacant_.end() ? (vacancy++)->first : unused++;
  }
  return ids;
}

Result<> PortIds::reserve(const PortConfigs& ports, const std::vector<PortId>& ids) {
  for (std::size_t place = 0; place < ports.size(); ++place) {
    const PortId id = ids[place];
    const bool is_vacant = vacant_.contains(id);
    if (id < rib_.fib().port_count() && !is_vacant) continue;
    const auto reserved = rib_.reserve_port(ports[place].name, is_vacant ? std::optional(id) : std::nullopt);
    if (!reserved) return fail(reserved.error().at("port " + ports[place].name));
    vacant_.erase(id);
  }
  return {};
}

std::vector<InterfaceAddress> PortIds::last_addresses(PortId id) const {
  const auto found = last_addresses_.find(id);
  return found != last_addresses_.end() ? found->second : std::vector<InterfaceAddress>();
}

bool PortIds::collect(Clock::time_point now, const std::set<std::string>& named_in_files) {
  const Fib& fib = rib_.fib();
  if (rib_.is_congested() || rib_.ports().size() + vacant_.size() == fib.port_count()) return false;
  const auto count = static_cast<PortId>(fib.port_count());
  for (PortId id = std::exchange(next_collected_, 0); id < count; ++id) {
    if (Clock::now() - now > std::chrono::milliseconds(1)) {
      next_collected_ = id;
      return true;
    }
    if (!fib.port(id).is_absent || vacant_.contains(id) || named_in_files.contains(fib.port(id).name))
      continue;
    // The entry is made first, since that can run out of memory.
    auto entry = decltype(vacant_){{id, {fib.port(id).name, now}}}.extract(id);
    if (!rib_.forget_port(id)) continue;
    vacant_.insert(std::move(entry));
    last_addresses_.erase(id);
  }
  return false;
}

}  // namespace bobsled
