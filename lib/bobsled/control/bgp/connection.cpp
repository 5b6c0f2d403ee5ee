#include "bobsled/control/bgp/connection.hpp"

#include <sys/ioctl.h>
#include <sys/socket.h>

namespace bobsled::bgp {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t buffer_bytes = 4 * (max_message_bytes + 1);
constexpr auto slice_time = 1ms;
/// The clock is read after this many bytes of messages, and not after each short one.
constexpr std::size_t bytes_between_looks = 512;

bool starts_with_update(std::string_view input) {
  return input.size() >= message_header_bytes &&
         input[message_header_bytes - 1] == static_cast<char>(MessageType::update);
}

}  // namespace

Connection::Connection(const BgpConfig& config, PeerId id, Sinks sinks, Reporter reporter, EventLoop& loop,
                       const std::function<bool()>& must_pause)
    : loop_(loop),
      must_pause_(must_pause),
      session_(config, id, sinks, std::move(reporter), Clock::now()),
      buffer_(std::make_unique_for_overwrite<char[]>(buffer_bytes)) {}

void Connection::tick() {
  const auto now = Clock::now();
  if (closing_ && now >= closing_ends_) {
    closing_watch_.reset();
    closing_ = {};
  }
  if (session_.state() == State::idle) hang_up(now);
  if (has_unread_input()) session_.restart_hold_timer(now);
  session_.tick(now);
  if (session_.state() == State::connect && !socket_) dial_out(now);
  send_output(now);
}

void Connection::shut_down() {
  session_.shut_down();
  send_output(Clock::now());
  if (closing_) drain();
}

void Connection::retire() {
  session_.retire(Clock::now());
  send_output(Clock::now());
}

void Connection::reconfigure(bool must_restart) {
  session_.reconfigure(must_restart, Clock::now());
  send_output(Clock::now());
}

bool Connection::is_spent() const {
  const AdjRibIn& routes = session_.routes();
  return !socket_ && !closing_ && routes.total(false).paths + routes.total(true).paths == 0;
}

void Connection::dial_out(Clock::time_point now) try {
  auto socket = dial(session_.neighbour());
  if (!socket) return session_.lost(socket.error().message, now);
  socket_ = std::move(*socket);
  sender_.attach(socket_.get());
  watch_ = loop_.watch(socket_.get(), [this] { on_ready(); });
  loop_.wait_for(watch_, false, true);
} catch (const std::system_error& error) {
  session_.lost(error.what(), now);
}

void Connection::on_ready() {
  if (session_.state() != State::connect) return read_slice();
  const auto now = Clock::now();
  const auto outcome = dial_outcome(socket_.get());
  outcome ? session_.connected(now) : session_.lost(outcome.error().message, now);
  loop_.wait_for(watch_, true, false);
  send_output(now);
}

void Connection::read_slice() {
  try {
    wait_for(take_messages());
  } catch (const std::bad_alloc&) {
    session_.lost("out of memory", Clock::now());
  } catch (const std::system_error& error) {
    session_.lost(error.what(), Clock::now());
  }
  send_output(Clock::now());
}

Connection::Wait Connection::take_messages() {
  auto now = Clock::now();
  const auto slice_ends = now + slice_time;
  for (std::size_t unclocked = 0; session_.state() != State::idle;) {
    const std::string_view input(buffer_.get() + begin_, end_ - begin_);
    if (starts_with_update(input) && must_pause_()) return Wait::pause;
    const std::size_t taken = session_.receive(input, now);
    begin_ += taken;
    if (taken == 0 && (session_.state() == State::idle || !fill(now))) break;
    unclocked += taken;
    if (taken != 0 && unclocked < bytes_between_looks) continue;
    unclocked = 0;
    now = Clock::now();
    if (now >= slice_ends) return Wait::turn;
  }
  return Wait::input;
}

/// Reads more after the part of a message that is left. Returns whether anything came.
bool Connection::fill(Clock::time_point now) {
  std::memmove(buffer_.get(), buffer_.get() + begin_, end_ - begin_);
  end_ -= std::exchange(begin_, 0);
  const ssize_t count = ::recv(socket_.get(), buffer_.get() + end_, buffer_bytes - end_, 0);
  if (count > 0) {
    end_ += count;
  } else if (const int error = errno; count == 0 || error == ECONNRESET) {
    session_.lost("it closed the connection", now);
  } else if (error != EAGAIN && error != EINTR) {
    session_.lost(fail_with_errno("the connection broke", error).value().message, now);
  }
  return count > 0;
}

// The socket does not tell of messages that are in the buffer already, so a timer goes on with those.
void Connection::wait_for(Wait wait) {
  if (wait == wait_) return;
  resume_ = wait == Wait::input ? EventLoop::Handle()
                                : loop_.every(wait == Wait::turn ? 0ms : 5ms, [this] { read_slice(); });
  loop_.wait_for(watch_, wait == Wait::input, false);
  wait_ = wait;
}

bool Connection::has_unread_input() const {
  int bytes = 0;
  return wait_ != Wait::input || (socket_ && ::ioctl(socket_.get(), FIONREAD, &bytes) == 0 && bytes != 0);
}

void Connection::send_output(Clock::time_point now) {
  if (!socket_) return;
  const auto sent = sender_.send(session_.output(), session_.keepalive_time());
  session_.output().clear();
  // What the neighbour sent last may say why it has gone, so that is read first unless reading is paused.
  if (!sent && (wait_ == Wait::pause || !has_unread_input())) session_.lost(sent.error().message, now);
  if (session_.state() == State::idle) hang_up(now);
}

// To close a socket with unread input is to reset the connection, and a neighbour that is in the middle of
// its table would learn of that before it had read the NOTIFICATION.
void Connection::hang_up(Clock::time_point now) {
  if (!socket_) return;
  sender_.detach();
  watch_.reset();
  resume_.reset();
  closing_watch_.reset();
  begin_ = end_ = 0;
  wait_ = Wait::input;
  closing_ = std::exchange(socket_, {});
  closing_ends_ = now + 2s;
  ::shutdown(closing_.get(), SHUT_WR);
  try {
    closing_watch_ = loop_.watch(closing_.get(), [this] { drain(); });
  } catch (const std::system_error&) {
    closing_ = {};
  }
}

void Connection::drain() {
  constexpr std::size_t most_discarded = std::size_t{16} << 20;
  // With MSG_TRUNC, TCP discards the bytes and needs no buffer.
  const ssize_t count = ::recv(closing_.get(), nullptr, most_discarded, MSG_TRUNC);
  if (count > 0 || (count < 0 && (errno == EAGAIN || errno == EINTR))) return;
  closing_watch_.reset();
  closing_ = {};
}

}  // namespace bobsled::bgp
