#include "bobsled/control/metrics/metrics_server.hpp"

#include <fmt/core.h>
#include <microhttpd.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <atomic>
#include <cstring>
#include <list>
#include <thread>

#include "bobsled/control/metrics/prometheus.hpp"
#include "bobsled/control/metrics/stats_relay.hpp"

namespace bobsled {
namespace {

using namespace std::chrono_literals;

/// The request line, the headers and the library's notes on them must all fit in this.
constexpr std::size_t request_bytes = std::size_t{16} << 10;
constexpr unsigned most_scrapers = 64;
/// These run however many bytes come or go, so a client that trickles gains nothing.
constexpr auto time_to_ask = 5s;
constexpr auto time_to_read = 30s;

Result<Descriptor> listen_on_tcp(const std::string& host, int port) {
  const std::string what = fmt::format("cannot serve metrics on {} port {}", host, port);
  const addrinfo hints{.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int code = ::getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found); code != 0) {
    return fail(what + ": " + ::gai_strerror(code));
  }
  const std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)> address(found, &::freeaddrinfo);
  Descriptor socket(::socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!socket) return fail_with_errno(what);
  const int on = 1;
  const int off = 0;
  ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (address->ai_family == AF_INET6) ::setsockopt(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  if (::bind(socket.get(), address->ai_addr, address->ai_addrlen) != 0 ||
      ::listen(socket.get(), SOMAXCONN) != 0) {
    return fail_with_errno(what);
  }
  return socket;
}

class HttpMetricsServer final : public MetricsServer {
 public:
  HttpMetricsServer(Descriptor listener, StatsRelay& relay) : listener_(std::move(listener)), relay_(relay) {}

  Result<> start() {
    // The library's own limit on connections only stops it accepting. It is set above ours, so that a new
    // scraper gets in and can take the place of the oldest.
    http_ = MHD_start_daemon(MHD_USE_EPOLL, 0, nullptr, nullptr, &on_request, this,  //
                             MHD_OPTION_LISTEN_SOCKET, listener_.get(),              //
                             MHD_OPTION_CONNECTION_MEMORY_LIMIT, request_bytes,      //
                             MHD_OPTION_CONNECTION_LIMIT, 2 * most_scrapers,         //
                             MHD_OPTION_NOTIFY_CONNECTION, &on_connection, this, MHD_OPTION_END);
    if (http_ == nullptr) return fail_with_errno("cannot serve metrics");
    try {
      thread_ = std::thread([this] { serve(); });
    } catch (const std::system_error& error) {
      return fail_with_errno("cannot start a thread to serve metrics", error.code().value());
    }
    return {};
  }

  ~HttpMetricsServer() override {
    stopping_ = true;
    if (thread_.joinable()) thread_.join();
    if (http_ == nullptr) return;
    // This takes the listening socket back, which the library would otherwise close too.
    MHD_quiesce_daemon(http_);
    MHD_stop_daemon(http_);
  }

 private:
  struct Scraper {
    MHD_Connection* connection;
    EventLoop::Clock::time_point deadline;
  };

  /// The library finds the socket shut, and closes the connection.
  static void hang_up(MHD_Connection* connection) {
    ::shutdown(MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd, SHUT_RDWR);
  }

  void serve() {
    while (!stopping_) {
      MHD_run_wait(http_, 100);
      const auto now = EventLoop::Clock::now();
      for (const Scraper& scraper : scrapers_) {
        if (scraper.deadline < now) hang_up(scraper.connection);
      }
    }
  }

  static void on_connection(void* self, MHD_Connection* connection, void** /*context*/,
                            MHD_ConnectionNotificationCode event) {
    std::list<Scraper>& scrapers = static_cast<HttpMetricsServer*>(self)->scrapers_;
    if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
      scrapers.remove_if([&](const Scraper& scraper) { return scraper.connection == connection; });
      return;
    }
    if (scrapers.size() == most_scrapers) {
      hang_up(scrapers.front().connection);
      scrapers.pop_front();
    }
    try {
      scrapers.push_back({connection, EventLoop::Clock::now() + time_to_ask});
    } catch (const std::bad_alloc&) {
      hang_up(connection);
    }
  }

  /// This is first called when the headers are complete. An answer at that point makes the library leave the
  /// body unread, and close the connection afterwards.
  static MHD_Result on_request(void* self, MHD_Connection* connection, const char* path,
                               const char* /*method*/, const char* /*version*/, const char* /*body*/,
                               std::size_t* /*body_size*/, void** /*context*/) {
    try {
      return static_cast<HttpMetricsServer*>(self)->answer(connection, path);
    } catch (const std::bad_alloc&) {
      return MHD_NO;
    }
  }

  MHD_Result answer(MHD_Connection* connection, std::string_view path) {
    if (path != "/metrics") return respond(connection, MHD_HTTP_NOT_FOUND, "");
    // A control lcore that is stopping answers no more, and each scraper would make the stop wait.
    const auto stats = stopping_ ? std::nullopt : relay_.ask();
    if (!stats) return respond(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "");
    for (Scraper& scraper : scrapers_) {
      if (scraper.connection == connection) scraper.deadline = EventLoop::Clock::now() + time_to_read;
    }
    return respond(connection, MHD_HTTP_OK, to_metrics(*stats));
  }

  static MHD_Result respond(MHD_Connection* connection, unsigned status, std::string body) {
    const std::unique_ptr<MHD_Response, decltype(&MHD_destroy_response)> response(
        MHD_create_response_from_buffer(body.size(), body.data(), MHD_RESPMEM_MUST_COPY),
        &MHD_destroy_response);
    if (!response) return MHD_NO;
    MHD_add_response_header(response.get(), MHD_HTTP_HEADER_CONTENT_TYPE,
                            "text/plain; version=0.0.4; charset=utf-8");
    return MHD_queue_response(connection, status, response.get());
  }

  Descriptor listener_;
  StatsRelay& relay_;
  MHD_Daemon* http_ = nullptr;
  /// The oldest comes first. Only the server's thread touches the list while that thread runs.
  std::list<Scraper> scrapers_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace

Result<std::unique_ptr<MetricsServer>> MetricsServer::open(const std::string& host, int port,
                                                           StatsRelay& relay) {
  auto listener = listen_on_tcp(host, port);
  if (!listener) return fail(listener.error());
  auto server = std::make_unique<HttpMetricsServer>(std::move(*listener), relay);
  if (auto started = server->start(); !started) return fail(started.error());
  return server;
}

}  // namespace bobsled
