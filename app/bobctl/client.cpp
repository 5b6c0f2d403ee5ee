#include "bobctl/client.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <optional>

#include "bobsled/formats/io/file_id.hpp"
#include "bobsled/formats/io/file_slot.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

ReplyLine classify_reply(std::string_view line) {
  using enum ReplyLine::Kind;
  if (line == "ok") return {ok, ""};
  if (line.starts_with("ok ")) return {ok, line.substr(3)};
  if (line.starts_with("error ")) return {error, line.substr(6)};
  if (line.starts_with("warning ")) return {warning, line.substr(8)};
  return {data, line};
}

Result<> connection_lost() { return fail("bobsled closed the connection"); }

}  // namespace

Result<Client> Client::connect(std::string path) {
  if (path.empty()) path = access("bobsled.sock", F_OK) == 0 ? "bobsled.sock" : "/run/bobsled/bobsled.sock";
  const std::string failure = "cannot reach bobsled at " + path;
  sockaddr_un address{AF_UNIX, {}};
  Descriptor handle;
  if (path.size() >= sizeof address.sun_path) {
    handle = Descriptor(open(path.c_str(), O_PATH | O_CLOEXEC));
    if (!handle) return fail_with_errno(failure);
    path = "/proc/self/fd/" + std::to_string(handle.get());
  }
  path.copy(address.sun_path, path.size());
  Descriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (!socket || ::connect(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
    return fail_with_errno(failure);
  }
  return Client(std::move(socket));
}

Result<> Client::send(std::string_view requests, const OnLine& on_line) {
  while (!requests.empty()) {
    pollfd wanted{socket_.get(), POLLIN | POLLOUT, 0};
    if (poll(&wanted, 1, -1) < 0 && errno != EINTR) return fail_with_errno("poll");
    if ((wanted.revents & ~POLLOUT) != 0) {
      if (auto received = receive(on_line); !received) return received;
    }
    if ((wanted.revents & POLLOUT) == 0) continue;
    const ssize_t sent = ::send(socket_.get(), requests.data(), requests.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN && errno != EINTR) return connection_lost();
    if (sent > 0) requests.remove_prefix(sent);
  }
  return {};
}

Result<> Client::receive(const OnLine& on_line) {
  std::array<char, std::size_t{64} << 10> buffer;
  const ssize_t count = recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (count < 0 && errno == EINTR) return {};
  if (count <= 0) return connection_lost();
  std::string_view rest = partial_line_.append(buffer.data(), count);
  for (std::size_t end = 0; (end = rest.find('\n')) != std::string_view::npos; rest.remove_prefix(end + 1)) {
    on_line(classify_reply(rest.substr(0, end)));
  }
  partial_line_.erase(0, partial_line_.size() - rest.size());
  return {};
}

Result<std::string> Client::request(const std::string& line, const OnData& on_data) {
  std::optional<Result<std::string>> outcome;
  std::string data;
  const OnLine on_line = [&](const ReplyLine& reply) {
    if (reply.kind == ReplyLine::Kind::data) data.append(reply.text) += '\n';
    if (reply.kind == ReplyLine::Kind::warning) print_message("warning: " + std::string(reply.text));
    if (reply.kind == ReplyLine::Kind::ok) outcome = std::string(reply.text);
    if (reply.kind == ReplyLine::Kind::error) outcome = fail(std::string(reply.text));
  };
  for (Result<> going = send(line + '\n', on_line);; going = receive(on_line)) {
    if (going && !data.empty()) going = on_data(data);
    if (!going) return fail(going.error());
    if (outcome) return *outcome;
  }
}

Result<std::string> Client::request_over(const std::string& path, const std::string& line,
                                         const OnData& on_data) {
  const auto old = FileId::of(path);
  const std::string over = old ? fmt::format(" over {} {}", old->device, old->inode) : "";
  const auto slot = file_slot(path);
  const std::string extra = over + (slot ? " as " + *slot : "");
  auto reply = request(line + extra, on_data);
  // A router of an earlier release may still be running, as it is in the middle of an upgrade.
  if (reply || reply.error().message != "unexpected " + quote(Words(extra).peek())) return reply;
  if (old) print_message("warning: this router is too old to say whether it starts from " + path);
  return request(line, on_data);
}

}  // namespace bobsled::app
