#include "bobsled/rib/nexthops/hops.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace bobsled::detail {
namespace {

constexpr std::pair<RouteType, HopKind> discarding_kinds[] = {{RouteType::blackhole, HopKind::blackhole},
                                                              {RouteType::unreachable, HopKind::unreachable},
                                                              {RouteType::prohibit, HopKind::prohibit}};

/// A connected hop can forward only to some destinations. The rewrite stage finds another member for the
/// rest.
bool can_forward(Hop hop) { return hop.kind() == HopKind::forward || hop.kind() == HopKind::connected; }

std::uint64_t mix(std::uint64_t hash, std::uint64_t word) {
  constexpr std::uint64_t golden = 0x9e3779b97f4a7c15;
  const Ipv6 product = Ipv6{(hash ^ word) + golden} * golden;
  return static_cast<std::uint64_t>(product ^ product >> 64);
}

/// A member is known by its gateway, however the route spells its port. Many links may have one link-local
/// address, so there the port counts too.
std::uint64_t key_of(const Hops::Target& target) {
  const IpAddress via = target.via.value_or(IpAddress{});
  const PortId port = !target.via || is_link_local(via) ? target.dev : no_port;
  return mix(mix(mix(port, static_cast<std::uint64_t>(via.bits >> 64)), static_cast<std::uint64_t>(via.bits)),
             0);
}

}  // namespace

Hops::Hops(Fib& fib, const Ports& ports, const Neighbours& neighbours, Deferred& deferred,
           Quiescence& quiescence)
    : fib_(fib), ports_(ports), neighbours_(neighbours), deferred_(deferred), quiescence_(quiescence) {}

Result<Hops::Target> Hops::target_of(const NextHop& hop) const {
  Target target{hop.via, no_port, hop.via ? HopKind::forward : HopKind::connected};
  if (hop.dev.empty()) return target;
  const auto port = ports_.find(hop.dev);
  if (!port) return fail(port.error());
  target.dev = *port;
  return target;
}

Result<Hops::Use> Hops::acquire(const Action& action, const RouteDetails& details) {
  for (const auto& [type, kind] : discarding_kinds) {
    if (action.type == type) return acquire(Target{.kind = kind});
  }
  if (action.hops.empty()) return fail("the route has no next hop");
  if (action.hops.size() > max_next_hops)
    return fail(fmt::format("a route has at most {} next hops", max_next_hops));
  if (action.hops.size() > 1 || !details.mtus.empty()) return acquire_group(action.hops, details);
  auto target = target_of(action.hops[0]);
  if (!target) return fail(target.error());
  target->source = details.source;
  return acquire(*target);
}

Result<Hops::Use> Hops::acquire(const Target& target) {
  if (const auto known = singles_.find(target); known != singles_.end()) return Use(*this, known->second);
  auto use = take_id();
  if (!use) return use;
  Record& record = records_[use->id()];
  for (const auto& [type, kind] : discarding_kinds) {
    if (target.kind == kind) record.action.type = type;
  }
  if (target.via || target.dev != no_port) {
    record.action.hops.push_back({target.via, target.dev != no_port ? ports_[target.dev].name : ""});
  }
  singles_.emplace(target, use->id());
  record.target = target;
  fib_.gateways_[use->id()] = target.via.value_or(IpAddress{});
  fib_.sources_[use->id()] = target.source.value_or(IpAddress{});
  publish(fib_.hops_[use->id()], resolve(target, ports_));
  return use;
}

Result<Hops::Use> Hops::acquire_group(const NextHops& hops, const RouteDetails& details) {
  std::vector<Use> uses;
  GroupKey key{{}, details};
  Members& members = key.first;
  for (const NextHop& hop : hops) {
    auto member = target_of(hop).and_then([this](const Target& target) { return acquire(target); });
    if (!member) return member;
    members.emplace_back(member->id(), hop.weight);
    uses.push_back(std::move(*member));
  }
  if (const auto known = groups_.find(key); known != groups_.end()) return Use(*this, known->second);

  auto use = take_id();
  if (!use) return use;
  Record& record = records_[use->id()];
  for (const auto& [member, weight] : members) {
    NextHop hop = action(member).hops[0];
    hop.weight = weight;
    record.action.hops.push_back(std::move(hop));
  }
  record.details = details;
  record.group = make_group(members, record, {});
  record.members = members;
  for (Use& member : uses) member.keep();
  for (const auto& [member, weight] : members) memberships_.emplace(member, use->id());
  fib_.sources_[use->id()] = details.source.value_or(IpAddress{});
  publish(fib_.hops_[use->id()], Hop(record.group->value));
  groups_.emplace(std::move(key), use->id());
  return use;
}

Result<Hops::Use> Hops::take_id() {
  if (free_ids_.empty()) reclaim();
  if (free_ids_.empty()) {
    if (records_.size() > max_hops) {
      return fail(fmt::format("the limit of {} distinct next hops is reached", max_hops));
    }
    free_ids_.reserve(std::bit_ceil(records_.size()));
    records_.emplace_back();
    return Use(*this, static_cast<HopId>(records_.size() - 1));
  }
  const HopId id = free_ids_.back();
  free_ids_.pop_back();
  return Use(*this, id);
}

void Hops::retain(HopId id) noexcept {
  Record& record = records_[id];
  if (record.uses++ == 0) backlog_ -= std::exchange(record.idle_bytes, 0);
}

void Hops::release(HopId id) noexcept {
  Record& record = records_[id];
  if (--record.uses != 0) return;
  record.idle_since = quiescence_.start();
  record.idle_bytes = bytes_of(id);
  backlog_ += record.idle_bytes;
  if (!record.queued) enqueue(id);
}

void Hops::enqueue(HopId id) noexcept {
  records_[id].queued = true;
  records_[id].next_idle = 0;
  (oldest_idle_ == 0 ? oldest_idle_ : records_[newest_idle_].next_idle) = id;
  newest_idle_ = id;
}

void Hops::reclaim() noexcept {
  while (oldest_idle_ != 0) {
    const HopId id = oldest_idle_;
    Record& record = records_[id];
    const bool is_due = record.uses == 0 && quiescence_.passed(record.idle_since);
    if (is_due) free_ids_.push_back(id);  // Room for every id is reserved.
    oldest_idle_ = record.next_idle;
    record.queued = false;
    if (is_due) {
      destroy(id);
    } else if (record.uses == 0) {
      // The hop goes to the back of the queue. Otherwise a hop that is revived again and again would hold up
      // the rest.
      enqueue(id);
      return;
    }
  }
}

// If memory ran out while a record was being made, the record is in neither map, and its key may since have
// gone to another record.
void Hops::destroy(HopId id) {
  const Record record = std::exchange(records_[id], {});
  backlog_ -= record.idle_bytes;
  if (const auto single = singles_.find(record.target); single != singles_.end() && single->second == id) {
    singles_.erase(single);
  }
  if (const auto group = groups_.find(record); group != groups_.end() && group->second == id) {
    groups_.erase(group);
  }
  for (const auto& [member, weight] : record.members) {
    memberships_.erase({member, id});
    release(member);
  }
}

void Hops::forget(PortId port) noexcept {
  std::erase_if(singles_, [port](const auto& single) { return single.first.dev == port; });
}

std::size_t Hops::bytes_of(HopId id) const {
  const Record& record = records_[id];
  const std::size_t own = sizeof(Record) + sizeof(Hop) + 2 * sizeof(IpAddress);
  if (record.members.empty()) return own + node_cost<decltype(singles_)>;
  std::size_t bytes = own + node_cost<decltype(groups_)> + group_bytes(record.group, record) +
                      (record.all_buckets ? shared_cost<HopGroup::Buckets> : 0) +
                      2 * elements_cost(record.details.mtus) + 2 * elements_cost(record.members) +
                      heap_cost(std::bit_ceil(record.members.size()) * sizeof(NextHop));
  for (const auto& [member, weight] : record.members) {
    bytes += node_cost<decltype(memberships_)> + (records_[member].uses == 1 ? bytes_of(member) : 0);
  }
  return bytes;
}

bool Hops::matches(HopId id, const Action& stated) const {
  if (stated.is_unstated()) return true;
  const Record& record = records_[id];
  if (stated.type != record.action.type || stated.hops.size() != record.action.hops.size()) return false;
  for (std::size_t i = 0; i < stated.hops.size(); ++i) {
    const HopId member = record.members.empty() ? id : record.members[i].first;
    const auto wanted = target_of(stated.hops[i]);
    if (!wanted || (wanted->via && wanted->via != records_[member].target.via)) return false;
    if (wanted->dev != no_port && wanted->dev != fib_.hop(member).port()) return false;
  }
  return true;
}

std::optional<IpAddress> Hops::off_link(HopId id) const {
  for (const auto& [member, weight] : records_[id].members) {
    if (const auto gateway = off_link(member)) return gateway;
  }
  return fib_.hop(id) == Hop(HopKind::down) ? records_[id].target.via : std::nullopt;
}

void Hops::for_each_gateway(const std::function<void(HopId, const OnLinkHost&)>& visit) const {
  for (const auto& [target, id] : singles_) {
    const Hop hop = fib_.hop(id);
    if (target.via && records_[id].uses != 0 && hop.kind() != HopKind::down) {
      visit(id, {*target.via, hop.port()});
    }
  }
}

Hop Hops::resolve(const Target& target, const PortList& ports) const {
  if (target.is_own || (target.kind != HopKind::forward && target.kind != HopKind::connected)) {
    return Hop(target.kind, target.dev);
  }
  const PortId port = target.dev == no_port && target.via ? ports.on_link(*target.via) : target.dev;
  if (!ports.is_up(port)) return Hop(HopKind::down, port);
  if (!target.via) return Hop(HopKind::connected, port);
  const Neighbours::Known* neighbour = neighbours_.find({*target.via, port});
  return neighbour != nullptr ? Hop(port, *neighbour->in_force()) : Hop(HopKind::unresolved, port);
}

std::size_t Hops::group_bytes(const Group& group, const Record& record) {
  if (!group) return 0;
  const bool has_own_buckets = group->value.buckets && group->value.buckets != record.all_buckets;
  return shared_cost<Group::element_type> + elements_cost(group->value.members) +
         (has_own_buckets ? shared_cost<HopGroup::Buckets> : 0);
}

Hops::Group Hops::make_group(const Members& members, Record& record, const Words& changed) const {
  const auto group = std::make_shared<RetirableValue<HopGroup>>();
  std::vector<HopGroup::Member>& all = group->value.members;
  all.reserve(members.size());
  for (const auto& [id, weight] : members) {
    const auto found = changed.find(id);
    std::uint64_t key = key_of(records_[id].target);
    // A gateway that is named twice draws twice.
    while (std::ranges::count(all, key, &HopGroup::Member::key) != 0) key = mix(key, 0);
    const std::uint16_t mtu =
        all.size() < record.details.mtus.size() ? record.details.mtus[all.size()] : UINT16_MAX;
    all.push_back({found != changed.end() ? found->second : fib_.hop(id), key, weight, mtu, id});
  }
  const auto dead = std::ranges::partition(all, can_forward, &HopGroup::Member::hop);
  if (dead.empty() || dead.size() == all.size()) {
    if (!record.all_buckets) record.all_buckets = HopGroup::share(all);
    group->value.buckets = record.all_buckets;
  } else {
    group->value.buckets = HopGroup::share({all.begin(), dead.begin()});
  }
  return group;
}

Hops::Update Hops::prepare(const OnLinkHost& host, const std::optional<Mac>& mac) {
  const Hop now = mac ? Hop(host.port, *mac) : Hop(HopKind::unresolved, host.port);
  Words changed;
  for (auto single = singles_.lower_bound({host.address, 0});
       single != singles_.end() && single->first.via == host.address; ++single) {
    const Hop old = fib_.hop(single->second);
    if (old.port() == host.port && old.kind() != HopKind::down && old != now)
      changed.emplace(single->second, now);
  }
  return prepare(changed);
}

Hops::Update Hops::prepare(const PortList& ports) {
  Words changed;
  for (const auto& [target, id] : singles_) {
    if (const Hop now = resolve(target, ports); now != fib_.hop(id)) changed.emplace(id, now);
  }
  return prepare(changed);
}

// The update holds a use of each hop, so that none is destroyed before the commit.
Hops::Update Hops::prepare(const Words& changed) {
  std::vector<HopId> groups;
  for (const auto& [id, hop] : changed) {
    for (auto in = memberships_.lower_bound({id, 0}); in != memberships_.end() && in->first == id; ++in) {
      groups.push_back(in->second);
    }
  }
  std::ranges::sort(groups);
  groups.erase(std::unique(groups.begin(), groups.end()), groups.end());

  Update update;
  update.reserve(changed.size() + groups.size());
  for (const auto& [id, hop] : changed) update.push_back({Use(*this, id), hop});
  for (const HopId id : groups) {
    Group group = make_group(records_[id].members, records_[id], changed);
    update.push_back({Use(*this, id), Hop(group->value), std::move(group)});
  }
  return update;
}

void Hops::commit(const Update& update) noexcept {
  for (const auto& [use, hop, group] : update) {
    publish(fib_.hops_[use.id()], hop);
    if (const Group old = std::exchange(records_[use.id()].group, group))
      deferred_.retire(old, group_bytes(old, records_[use.id()]));
  }
}

}  // namespace bobsled::detail
