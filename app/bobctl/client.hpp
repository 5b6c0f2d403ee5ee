// A connection to the daemon's socket.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "bobsled/net/descriptor.hpp"

namespace bobsled::app {

/// A reply is any data and warning lines, then one `ok` or `error`.
struct ReplyLine {
  enum class Kind { data, warning, ok, error };
  Kind kind;
  std::string_view text;  ///< Without the word that shows the kind.
};

class Client {
 public:
  using OnLine = std::function<void(const ReplyLine&)>;

  /// Takes whole lines, and empties them once they are dealt with.
  using OnData = std::function<Result<>(std::string& lines)>;

  /// With no path: bobsled.sock here if there is one, else the service's.
  static Result<Client> connect(std::string path);

  /// Sends all of it. It reads replies meanwhile, since the daemon stops reading a client that does not.
  Result<> send(std::string_view requests, const OnLine& on_line);

  /// Waits for more replies.
  Result<> receive(const OnLine& on_line);

  /// One request, with no others under way. Says its warnings, and gives its data as it comes. Returns the
  /// text after `ok`.
  Result<std::string> request(const std::string& line, const OnData& on_data);

 private:
  explicit Client(Descriptor socket) : socket_(std::move(socket)) {}

  Descriptor socket_;
  std::string partial_line_;
};

}  // namespace bobsled::app
