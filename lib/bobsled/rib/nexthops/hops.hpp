// Next hops and ECMP groups, which routes share and which the tables' values name.
//
// All routes that ask for the same gateway, port or set of them share one id. The word behind that id in the
// `Fib` follows from three things: what the routes asked for, the ports (ports.hpp), and the neighbours
// (neighbours.hpp). When a port or a neighbour changes, the words that depend on it are published anew. So a
// neighbour's change is one store, however many routes use it.
//
// A group is made of single hops, and holds a copy of their words. It is built anew whenever one of those
// changes, and replaced with one store. So a reader sees all of a group as it was before a change or all of
// it as it is after, and the order of the stores does not matter. Building groups takes memory, so a change
// is first prepared, which may fail and shows nothing, and then committed, which cannot fail.
//
// Uses of a hop are counted. A hop that loses its last use keeps its id until the readers have passed, and is
// revived if a route asks for it meanwhile.
#pragma once

#include <map>
#include <set>

#include "bobsled/model/route.hpp"
#include "bobsled/rib/kernel_route.hpp"
#include "bobsled/rib/nexthops/neighbours.hpp"
#include "bobsled/rib/nexthops/ports.hpp"

namespace bobsled::detail {

class Hops {
 public:
  /// What a single hop, as opposed to a group, has been asked to do. A hop with a gateway has kind `forward`.
  struct Target {
    std::optional<IpAddress> via;
    PortId dev = no_port;
    HopKind kind = HopKind::none;
    /// The hop serves a port's own routes. Those come and go with the link, so their word never changes, and
    /// a reader that has just found one cannot meet a port that is down.
    bool is_own = false;
    std::optional<IpAddress> source;

    friend auto operator<=>(const Target&, const Target&) = default;
  };

  /// One use of a hop, given back at the end of its scope unless a route keeps it.
  class Use {
   public:
    Use(Hops& hops, HopId id) : hops_(&hops), id_(id) { hops.retain(id); }
    Use(Use&& other) noexcept : hops_(other.hops_), id_(std::exchange(other.id_, 0)) {}
    ~Use() {
      if (id_ != 0) hops_->release(id_);
    }
    [[nodiscard]] HopId id() const { return id_; }
    void keep() { id_ = 0; }

   private:
    Hops* hops_;
    HopId id_;
  };

  using Group = std::shared_ptr<const RetirableValue<HopGroup>>;

  /// One hop's new word, with the group that it points to, if any.
  struct NewWord {
    Use use;
    Hop hop;
    Group group;
  };
  /// The words that follow from a change to a neighbour or a port.
  using Update = std::vector<NewWord>;

  Hops(Fib& fib, const Ports& ports, const Neighbours& neighbours, Deferred& deferred,
       Quiescence& quiescence);

  Result<Use> acquire(const Action& action, const RouteDetails& details = {});
  Result<Use> acquire(const Target& target);
  void release(HopId id) noexcept;

  [[nodiscard]] const Action& action(HopId id) const { return records_[id].action; }

  [[nodiscard]] bool leads_to_host(HopId id) const { return fib_.hop(id).leads_to_host(); }

  /// Whether the hop is what a `route del` describes, which may leave out gateways and ports.
  [[nodiscard]] bool matches(HopId id, const Action& stated) const;

  /// Returns a gateway of the hop that is on no port's subnet, if it has one.
  [[nodiscard]] std::optional<IpAddress> off_link(HopId id) const;

  /// Visits each gateway that a route uses, on a port that is up.
  void for_each_gateway(const std::function<void(HopId, const OnLinkHost&)>& visit) const;

  /// Works out the words for when this MAC, or none, is in force for the host.
  [[nodiscard]] Update prepare(const OnLinkHost& host, const std::optional<Mac>& mac);
  /// Works out the words for when the ports are these.
  [[nodiscard]] Update prepare(const PortList& ports);
  void commit(const Update& update) noexcept;

  /// Makes sure that no hop to a port that was taken back is revived for the next port with its id.
  void forget(PortId port) noexcept;

  void reclaim() noexcept;

  /// The memory that would be freed with the hop.
  [[nodiscard]] std::size_t bytes_of(HopId id) const;
  /// The memory of the hops that only wait for readers.
  [[nodiscard]] std::size_t backlog() const { return backlog_; }

  /// Whether every id is taken, while some only wait for readers.
  [[nodiscard]] bool is_starved() const {
    return records_.size() > max_hops && free_ids_.empty() && oldest_idle_ != 0;
  }
  [[nodiscard]] std::size_t size() const { return singles_.size() + groups_.size(); }

 private:
  /// The single hops of a group, with their weights.
  using Members = std::vector<std::pair<HopId, std::uint16_t>>;

  using GroupKey = std::pair<Members, RouteDetails>;

  struct Record {
    Action action;
    Target target;
    Members members;
    RouteDetails details;
    Group group;
    /// The buckets for when all members share them. They are kept, so that a member returns at no cost.
    std::shared_ptr<const HopGroup::Buckets> all_buckets;
    std::size_t uses = 0;
    Quiescence::Token idle_since = 0;
    /// The hop's part of `backlog_`.
    std::size_t idle_bytes = 0;
    /// The queue of hops that have lost their last use is linked through these, so `release` cannot fail.
    HopId next_idle = 0;
    bool queued = false;
  };

  /// Finds a group by its record too, since a copy of the members would need the heap.
  struct GroupOrder {
    using is_transparent = void;

    static auto parts(const GroupKey& key) { return std::tie(key.first, key.second); }
    static auto parts(const Record& record) { return std::tie(record.members, record.details); }
    bool operator()(const auto& a, const auto& b) const { return parts(a) < parts(b); }
  };

  Result<Target> target_of(const NextHop& hop) const;
  Result<Use> acquire_group(const NextHops& hops, const RouteDetails& details);
  Result<Use> take_id();
  void retain(HopId id) noexcept;
  void enqueue(HopId id) noexcept;
  void destroy(HopId id);

  /// The single hops whose words are about to change.
  using Words = std::map<HopId, Hop>;

  [[nodiscard]] Hop resolve(const Target& target, const PortList& ports) const;
  [[nodiscard]] Group make_group(const Members& members, Record& record, const Words& changed) const;
  static std::size_t group_bytes(const Group& group, const Record& record);
  Update prepare(const Words& changed);

  Fib& fib_;
  const Ports& ports_;
  const Neighbours& neighbours_;
  Deferred& deferred_;
  Quiescence& quiescence_;

  std::vector<Record> records_{1};
  std::map<Target, HopId> singles_;
  std::map<GroupKey, HopId, GroupOrder> groups_;
  /// Each pair is a single hop and a group that contains it.
  std::set<std::pair<HopId, HopId>> memberships_;
  std::vector<HopId> free_ids_;
  HopId oldest_idle_ = 0;
  HopId newest_idle_ = 0;
  std::size_t backlog_ = 0;
};

}  // namespace bobsled::detail
