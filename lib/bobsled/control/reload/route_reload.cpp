#include "bobsled/control/reload/route_reload.hpp"

namespace bobsled {

RouteReload::RouteReload(Rib& rib, const TableDifference& difference, MergeLog& log, bool is_trial,
                         Observer observer)
    : rib_(rib),
      table_(rib),
      difference_(difference),
      log_(log),
      is_trial_(is_trial),
      observer_(std::move(observer)),
      walk_(difference.after.walk()) {}

Result<> RouteReload::apply(const std::optional<Change>& before, const std::optional<Change>& after) {
  const Change& entry = after ? *after : before.value();
  if (!is_trial_) {
    // The way back is noted first, since that takes memory.
    if (before) reversal_.after.put(*before);
    if (after) reversal_.before.put(*after);
    if (const auto applied = rib_.apply(after ? entry : withdrawal_of(entry)); !applied) {
      reversal_.before.erase(entry);
      reversal_.after.erase(entry);
      return fail(applied.error().at(name_entry(entry) + " of the start-up files"));
    }
  }
  observer_(before, after);
  return {};
}

Result<> RouteReload::take(const Change& entry) {
  const auto before = difference_.before.find(entry);
  const auto after = difference_.after.find(entry);
  if (pass_ == Pass::withdraw && after) return {};
  if (const auto held = table_.find(entry); held != before) {
    if (held != after) log_.conflict(held, after);
    return {};
  }
  auto applied = apply(before, after);
  if (applied || pass_ != Pass::announce) return applied;
  refused_.put(entry);
  return {};
}

Result<Progress> RouteReload::advance() {
  if (!walk_) return Progress::done;
  if (!is_trial_ && rib_.is_congested() && (rib_.reclaim(), rib_.is_congested())) return Progress::waiting;
  Result<> outcome;
  const bool has_more = walk_([&](const Change& entry) {
    if (auto taken = take(entry); !taken && outcome) outcome = std::move(taken);
  });
  if (!has_more) {
    rib_.reclaim();
    walk_ = pass_ == Pass::announce   ? difference_.before.walk()
            : pass_ == Pass::withdraw ? refused_.walk()
                                      : nullptr;
    pass_ = pass_ == Pass::announce ? Pass::withdraw : Pass::retry;
  }
  // The next hops of what has been withdrawn are free once the workers have passed.
  const bool pauses = !has_more && walk_ && pass_ == Pass::retry && refused_.size() != 0;
  return outcome.map([&] { return pauses ? Progress::waiting : Progress::more; });
}

}  // namespace bobsled
