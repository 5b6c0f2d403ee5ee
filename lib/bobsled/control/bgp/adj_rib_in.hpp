// One neighbour's routes and rules, from one session to the next (RFC 4271 §3.2, RFC 4724 §4.2).
//
// The routes themselves are in the sinks. This class hands each UPDATE to them, holds the neighbour to its
// `max_routes`, and decides when what a lost session has left behind must go.
#pragma once

#include "bobsled/control/bgp/flow_sink.hpp"
#include "bobsled/control/bgp/reporter.hpp"
#include "bobsled/control/config/bgp_config.hpp"
#include "bobsled/formats/bgp/messages.hpp"
#include "bobsled/formats/bgp/update.hpp"

namespace bobsled::bgp {

struct Sinks {
  PathSink* paths = nullptr;
  /// Without it, sessions do not offer FlowSpec.
  FlowSink* flows = nullptr;
};

class AdjRibIn {
 public:
  struct Troubles {
    /// These count UPDATEs, and a FlowSpec rule that is malformed counts as one more.
    Trouble attribute_discard;
    Trouble treat_as_withdraw;
    Trouble other_families;
    /// This counts the routes and rules for which there was no room.
    Trouble refused;
    Trouble not_installed;
  };

  /// The configuration, the sinks and the reporter must outlive it.
  AdjRibIn(const BgpConfig& config, PeerId id, Sinks sinks, const Reporter& reporter);

  void begin_session(const BgpPeer& peer, const Encoding& encoding);
  /// Takes an UPDATE that needs no session reset. Fails if the neighbour has passed its `max_routes`.
  Parsed<void> apply(const Update& update, Clock::time_point now);
  /// What the session sent stays for that long.
  void end_session(Clock::time_point now, Clock::duration stale_time);
  /// Withdraws all that is stale.
  void withdraw_stale(std::string_view why);
  /// Call this when the configuration has changed. Returns whether the session's paths lack the attributes
  /// that are now needed to choose among neighbours.
  bool reconsider();
  /// Withdraws what has been stale for `stale_time`.
  void tick(Clock::time_point now);

  [[nodiscard]] PathCounts counts(AfiSafi kind) const;
  /// Adds up both families, of the rules or of the routes.
  [[nodiscard]] PathCounts total(bool of_rules) const;
  /// The kinds for which the present session has sent End-of-RIB.
  [[nodiscard]] AfiSafiSet complete() const { return complete_; }
  [[nodiscard]] const Troubles& troubles() const { return troubles_; }

 private:
  void report_fault(const Update& update, Clock::time_point now);
  void withdraw(const NlriList& list, Clock::time_point now);
  void withdraw(std::span<const Nlri> prefixes, Clock::time_point now);
  bool announce_prefixes(const NlriList& list, const Attributes& attributes, Clock::time_point now);
  bool announce_flows(const NlriList& list, const Attributes& attributes, Clock::time_point now);
  bool has_room_for(std::size_t more);
  void end_of_rib(AfiSafi kind);

  /// The routes and rules that count against `max_routes`.
  [[nodiscard]] std::size_t counted() const;
  void mark_stale(AfiSafi kind);
  void sweep(AfiSafi kind, std::string_view why, Clock::time_point due = Clock::time_point::max());

  const BgpConfig& config_;
  PeerId id_;
  Sinks sinks_;
  const Reporter& reporter_;
  bool is_up_ = false;
  AfiSafiSet families_;
  /// There can be several paths to a prefix, so the attributes that choose among them matter.
  std::array<bool, 2> has_choice_{};
  /// At least this many more routes fit under `max_routes`.
  std::size_t room_ = 0;
  AfiSafiSet complete_;
  /// Each lost session's routes get their own time. There is a deadline here for each call of a sink's
  /// `mark_stale` that no sweep has covered yet, with the earliest first.
  std::array<std::vector<Clock::time_point>, afi_safis.size()> deadlines_;
  Troubles troubles_;
};

}  // namespace bobsled::bgp
