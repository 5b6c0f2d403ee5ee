// The writer's side of the neighbours in the `Fib`.
#pragma once

#include <map>

#include "bobsled/fib/fib.hpp"
#include "bobsled/model/origin.hpp"
#include "bobsled/rcu/deferred.hpp"

namespace bobsled::detail {

class Neighbours {
 public:
  /// Owns one of the `Fib`'s neighbour slots, and frees it when it is destroyed.
  class Slot : public Retirable {
   public:
    explicit Slot(std::vector<std::uint32_t>& free_slots)
        : index(free_slots.back()), free_slots_(free_slots) {
      free_slots.pop_back();
    }
    /// This cannot throw, since room for every slot is reserved.
    ~Slot() { free_slots_.push_back(index); }
    Slot(const Slot&) = delete;
    Slot& operator=(const Slot&) = delete;

    const std::uint32_t index;

   private:
    std::vector<std::uint32_t>& free_slots_;
  };

  /// A neighbour can have a MAC from each origin. If it has both, the fed one is in force.
  struct Known {
    std::optional<Mac> fed;
    std::optional<Mac> kernel;
    std::shared_ptr<const Slot> slot;

    [[nodiscard]] const std::optional<Mac>& from(Origin origin) const {
      return origin == Origin::kernel ? kernel : fed;
    }
    [[nodiscard]] const std::optional<Mac>& in_force() const { return fed ? fed : kernel; }

    /// The MAC that would be in force if this origin's were `mac`.
    [[nodiscard]] std::optional<Mac> in_force_with(Origin origin, const std::optional<Mac>& mac) const {
      return origin == Origin::kernel ? (fed ? fed : mac) : (mac ? mac : kernel);
    }
  };
  using Map = std::map<OnLinkHost, Known>;

  Neighbours(Fib& fib, Deferred& deferred) : fib_(fib), deferred_(deferred) {}

  /// Sets one origin's MAC for the host, or withdraws it if `mac` is empty. A failure changes nothing.
  Result<> set(const OnLinkHost& host, Origin origin, const std::optional<Mac>& mac);

  [[nodiscard]] const Known* find(const OnLinkHost& host) const;
  [[nodiscard]] const Map& all() const { return known_; }
  [[nodiscard]] std::size_t fed_on(PortId port) const { return fed_by_port_[port]; }

  /// Whether every slot is taken, while some only wait for readers.
  [[nodiscard]] bool is_starved() const {
    return slots_used_ == max_neighbours && free_slots_.empty() && known_.size() < max_neighbours;
  }

 private:
  Result<std::shared_ptr<const Slot>> take_slot();
  void link(const OnLinkHost& host, std::uint32_t slot, const Mac& mac);
  void unlink(const OnLinkHost& host, std::uint32_t slot);

  Fib& fib_;
  Deferred& deferred_;
  std::array<std::uint32_t, max_ports> fed_by_port_{};
  std::uint32_t slots_used_ = 0;
  std::vector<std::uint32_t> free_slots_;
  /// This member is last, since its neighbours give back their slots when they are destroyed.
  Map known_;
};

}  // namespace bobsled::detail
