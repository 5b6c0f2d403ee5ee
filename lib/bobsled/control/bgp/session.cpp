#include "bobsled/control/bgp/session.hpp"

#include <fmt/core.h>

#include "bobsled/net/text.hpp"

namespace bobsled::bgp {

std::string_view name_of(State state) {
  constexpr std::string_view names[] = {"idle", "connect", "opensent", "openconfirm", "established"};
  return names[static_cast<std::size_t>(state)];
}

std::string describe(AfiSafiSet kinds) {
  std::string text;
  for (const AfiSafi kind : afi_safis) {
    if (kinds[kind.index()]) text.append(text.empty() ? "" : " ").append(kind.name());
  }
  return text;
}

Session::Session(const BgpConfig& config, PeerId id, Sinks sinks, Reporter reporter, Clock::time_point now)
    : config_(config),
      id_(id),
      has_flowspec_(sinks.flows != nullptr),
      reporter_(std::move(reporter)),
      routes_(config, id, sinks, reporter_),
      status_{.since = now},
      deadline_(now) {}

void Session::tick(Clock::time_point now) {
  routes_.tick(now);
  if (now >= deadline_) return time_out(now);
  if (keepalive_time() != Clock::duration() && now >= next_keepalive_) send_keepalive(now);
}

void Session::time_out(Clock::time_point now) {
  if (state() == State::idle) {
    output_.clear();
    status_.state = State::connect;
    deadline_ = now + connect_time;
  } else if (state() == State::connect) {
    // Linux drops a segment whose signature is wrong, missing or unexpected, and says nothing.
    end(fmt::format("cannot connect: no answer in {} seconds; it is out of reach, or {}",
                    connect_time.count(),
                    neighbour().password.empty() ? "it wants a TCP MD5 password"
                                                 : "it does not listen with the same TCP MD5 password"),
        now);
  } else {
    const auto waited = state() == State::open_sent ? offered_hold_time : status_.hold_time;
    refuse({fmt::format("the hold timer expired: it sent nothing for {} seconds", waited.count()),
            {ErrorCode::hold_timer}},
           now);
  }
}

void Session::connected(Clock::time_point now) {
  output_ += encode_open(config_.as, offered_hold_time.count(), config_.router_id, offered());
  status_.state = State::open_sent;
  deadline_ = now + offered_hold_time;
}

void Session::lost(const std::string& cause, Clock::time_point now) {
  if (state() == State::idle) return;
  if (state() != State::open_sent) return end(cause, now);
  // This is how a daemon turns away a stranger, and also a neighbour for a while after an error.
  end(cause + " before its OPEN; " +
          (last_notified_.empty() ? "check that it has a neighbour for bobsled's source address"
                                  : "it may be waiting after this error: " + last_notified_),
      now);
}

void Session::shut_down() {
  const State before = std::exchange(status_.state, State::idle);
  deadline_ = Clock::time_point::max();
  if (before >= State::open_sent)
    output_ += encode_notification(Notification::shutdown("bobsled is stopping"));
}

void Session::retire(Clock::time_point now) {
  constexpr std::string_view cause = "it has left the configuration";
  if (state() >= State::open_sent) output_ += encode_notification(Notification::deconfigured());
  if (std::exchange(status_.state, State::idle) == State::established) {
    routes_.end_session(now, {});
    reporter_.change("down: " + std::string(cause));
  }
  deadline_ = Clock::time_point::max();
  routes_.withdraw_stale(cause);
}

void Session::reconfigure(bool must_restart, Clock::time_point now) {
  const bool lacks_attributes = routes_.reconsider();
  if (state() == State::idle) {
    // The reload may have mended what the session is waiting after.
    deadline_ = std::min(deadline_, now + first_retry);
  } else if (must_restart || lacks_attributes) {
    if (state() >= State::open_sent) output_ += encode_notification(Notification::reconfigured());
    retry_ = first_retry;
    end(must_restart ? "its configuration has changed"
                     : "its paths are needed again, to compare them with another neighbour's",
        now, {}, std::max(config_.stale_time, restart_stale_time));
  }
}

std::size_t Session::receive(std::string_view input, Clock::time_point now) {
  if (state() < State::open_sent || input.size() < message_header_bytes) return 0;
  const auto header = parse_header(input);
  if (!header) {
    ++status_.resets;
    refuse(header.error(), now);
    return 0;
  }
  if (input.size() < header->length) return 0;
  restart_hold_timer(now);
  take_message(header->type, Bytes(input.substr(message_header_bytes, header->length - message_header_bytes)),
               now);
  return state() == State::idle ? 0 : header->length;
}

void Session::restart_hold_timer(Clock::time_point now) {
  if (state() < State::open_confirm) return;
  deadline_ = status_.hold_time.count() == 0 ? Clock::time_point::max() : now + status_.hold_time;
}

Clock::duration Session::keepalive_time() const {
  return state() < State::open_confirm ? Clock::duration() : Clock::duration(status_.hold_time) / 3;
}

void Session::take_message(MessageType type, Bytes body, Clock::time_point now) {
  const bool is_up = state() == State::established;
  if (is_up && type == MessageType::update) return take_update(body, now);
  if (type == MessageType::notification) {
    last_notified_ = "it sent " + describe_notification(body);
    return end(last_notified_, now);
  }
  // There is nothing to send again for a ROUTE-REFRESH.
  if (is_up && type != MessageType::open) return;
  if (state() == State::open_sent && type == MessageType::open) return take_open(body, now);
  if (state() == State::open_confirm && type == MessageType::keepalive) return establish(now);
  // The subcodes of RFC 6608 §3 count the states from OpenSent.
  const auto subcode =
      static_cast<std::uint8_t>(static_cast<int>(state()) - static_cast<int>(State::connect));
  refuse({fmt::format("it sent {} in the state {}", name_of(type), name_of(state())),
          {ErrorCode::state_machine, subcode, std::string(1, static_cast<char>(type))}},
         now);
}

AfiSafiSet Session::offered() const { return has_flowspec_ ? unicast_and_flowspec : unicast_only; }

Parsed<Open> Session::check(const Open& open) const {
  const auto wrong = [](std::string cause, std::uint8_t subcode) {
    return tl::unexpected(SessionError{std::move(cause), {ErrorCode::open, subcode}});
  };
  if (open.as != config_.as) {
    return wrong(
        fmt::format("it is in AS {}, but 'as' is {} and the session must be iBGP", open.as, config_.as), 2);
  }
  if (open.router_id == 0) return wrong("its router id is 0.0.0.0", 3);
  if (open.router_id == config_.router_id) {
    return wrong(fmt::format("its router id is {} too; give bobsled a 'router_id' of its own",
                             to_string(IpAddress::of(open.router_id))),
                 3);
  }
  if (open.hold_time == 1 || open.hold_time == 2) {
    return wrong(fmt::format("its hold time is {}, and must be 0 or at least 3 seconds", open.hold_time), 6);
  }
  if ((open.families & offered()).none()) {
    return tl::unexpected(
        SessionError{"it offers none of " + describe(offered()), Notification::lacks_families(offered())});
  }
  return open;
}

void Session::take_open(Bytes body, Clock::time_point now) {
  const auto open = parse_open(body).and_then([this](const Open& parsed) { return check(parsed); });
  if (!open) return refuse(open.error(), now);
  const AfiSafiSet families = open->families & offered();
  status_.router_id = open->router_id;
  status_.hold_time = std::min(std::chrono::seconds(open->hold_time), offered_hold_time);
  status_.encoding = {open->wide_as, families, families & add_path_kinds & open->sends_add_path};
  expects_end_of_rib_ = open->graceful_restart;
  send_keepalive(now);
  status_.state = State::open_confirm;
  restart_hold_timer(now);
}

void Session::establish(Clock::time_point now) {
  const Encoding& encoding = status_.encoding;
  // A daemon that is restarting holds its routes back until each neighbour has sent this (RFC 4724 §4.1).
  for (const AfiSafi kind : afi_safis) {
    if (encoding.families[kind.index()]) output_ += encode_end_of_rib(kind);
  }
  status_.state = State::established;
  status_.since = now;
  ++status_.sessions;
  last_notified_.clear();
  reporter_.change(
      fmt::format("established with {}{}{}", describe(encoding.families),
                  encoding.add_path.any() ? "; ADD-PATH for " + describe(encoding.add_path) : "",
                  expects_end_of_rib_ ? "" : "; it has no graceful restart, so it may send no End-of-RIB"));
  routes_.begin_session({neighbour().address, status_.router_id}, encoding);
}

void Session::take_update(Bytes body, Clock::time_point now) {
  ++status_.updates;
  parse_update(body, status_.encoding, update_);
  if (const Fault& fault = update_.fault; fault.remedy == Remedy::session_reset) {
    ++status_.resets;
    return refuse({"it sent a malformed UPDATE: " + fault.cause,
                   {ErrorCode::update, static_cast<std::uint8_t>(fault.error), std::string(fault.attribute)}},
                  now);
  }
  if (const auto applied = routes_.apply(update_, now); !applied) refuse(applied.error(), now, hold_off);
}

void Session::send_keepalive(Clock::time_point now) {
  output_ += encode_keepalive();
  next_keepalive_ = now + Clock::duration(status_.hold_time) / 3;
}

void Session::refuse(const SessionError& error, Clock::time_point now, Clock::duration least_wait) {
  output_ += encode_notification(error.notification);
  last_notified_ = error.cause;
  end(error.cause, now, least_wait);
}

void Session::end(const std::string& cause, Clock::time_point now, Clock::duration least_wait,
                  std::optional<std::chrono::seconds> stale_time) {
  const std::chrono::seconds stay = stale_time.value_or(config_.stale_time);
  const bool was_up = std::exchange(status_.state, State::idle) == State::established;
  if (was_up) {
    if (now - status_.since >= stable_time || routes_.complete() == status_.encoding.families) {
      retry_ = first_retry;
    }
    status_.since = now;
    routes_.end_session(now, stay);
  }
  deadline_ = now + std::max(retry_, least_wait);
  retry_ = std::min<Clock::duration>(2 * retry_, last_retry);
  status_.router_id = 0;
  status_.hold_time = {};
  status_.encoding = {};

  const bool is_new = std::exchange(status_.last_error, cause) != cause;
  if (!was_up) {
    if (is_new) failures_.add(reporter_, now, [&] { return cause; });
    return;
  }
  std::string text = "down: " + cause;
  const std::size_t kept = routes_.total(false).paths + routes_.total(true).paths;
  if (kept != 0 && stay.count() != 0) {
    text += fmt::format("; what it sent stays for up to {} seconds", stay.count());
  }
  if (least_wait == hold_off) text += fmt::format("; bobsled dials again in {} seconds", hold_off.count());
  reporter_.change(text);
  routes_.tick(now);
}

}  // namespace bobsled::bgp
