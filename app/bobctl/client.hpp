// A connection to the daemon's socket.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "bobsled/net/descriptor.hpp"

namespace bobsled::app {

/// A reply is any number of data and warning lines, and then one `ok` or `error` line.
struct ReplyLine {
  enum class Kind { data, warning, ok, error };
  Kind kind;
  std::string_view text;  ///< The rest of the line, after the word that shows its kind.
};

class Client {
 public:
  using OnLine = std::function<void(const ReplyLine&)>;

  /// Takes whole lines of data, and empties the string once it has dealt with them.
  using OnData = std::function<Result<>(std::string& lines)>;

  /// An empty path means ./bobsled.sock if that exists, and otherwise the system service's socket.
  static Result<Client> connect(std::string path);

  /// Sends all the requests. It reads replies meanwhile, because the daemon stops reading from a client that
  /// leaves its replies unread.
  Result<> send(std::string_view requests, const OnLine& on_line);

  /// Waits for more replies.
  Result<> receive(const OnLine& on_line);

  /// Sends one request and waits for its reply; no other request may be under way. It prints the warnings,
  /// passes the data to `on_data` as it comes, and returns the text after `ok`.
  Result<std::string> request(const std::string& line, const OnData& on_data);

  /// Makes a request whose data will replace the file at `path`. The request names that file, so that the
  /// router can refuse to have one of its own files overwritten.
  Result<std::string> request_over(const std::string& path, const std::string& line, const OnData& on_data);

 private:
  explicit Client(Descriptor socket) : socket_(std::move(socket)) {}

  Descriptor socket_;
  std::string partial_line_;
};

}  // namespace bobsled::app
