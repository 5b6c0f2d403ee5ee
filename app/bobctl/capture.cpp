// bobctl capture: turns the daemon's stream of frames into a pcapng file (draft-ietf-opsawg-pcapng).
#include <fcntl.h>
#include <fmt/core.h>

#include "bobctl/client.hpp"
#include "bobctl/commands.hpp"
#include "bobsled/formats/io/words.hpp"
#include "bobsled/net/text.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

/// A block is written in the host's byte order, which the section header declares.
class PcapngBlock {
 public:
  explicit PcapngBlock(std::uint32_t type) : type_(type) {}

  template <std::unsigned_integral T>
  PcapngBlock& add(T number) {
    body_.append(reinterpret_cast<const char*>(&number), sizeof number);
    return *this;
  }
  PcapngBlock& add_padded(std::string_view bytes) {
    body_.append(bytes).append(-bytes.size() % 4, '\0');
    return *this;
  }
  PcapngBlock& add_option(std::uint16_t code, std::uint16_t length) { return add(code).add(length); }

  /// Returns the whole block, with the end-of-options marker added.
  [[nodiscard]] std::string bytes() const {
    const auto length = static_cast<std::uint32_t>(body_.size() + 16);
    return PcapngBlock(0).add(type_).add(length).add_padded(body_).add_option(0, 0).add(length).body_;
  }

 private:
  std::uint32_t type_;
  std::string body_;
};

/// Returns a section header, and the description of one Ethernet interface with a name and a clock in
/// nanoseconds.
std::string pcapng_header(const std::string& port) {
  return PcapngBlock(0x0a0d0d0a)
             .add(0x1a2b3c4dU)
             .add(std::uint16_t{1})
             .add(std::uint16_t{0})
             .add(UINT64_MAX)
             .bytes() +
         PcapngBlock(1)
             .add(std::uint16_t{1})
             .add(std::uint16_t{0})
             .add(0U)
             .add_option(2, port.size())
             .add_padded(port)
             .add_option(9, 1)
             .add_padded("\x09")
             .bytes();
}

/// Makes an enhanced packet block from the daemon's words `NANOSECONDS LENGTH HEX`.
std::string pcapng_packet(bool inbound, Words words) {
  const std::uint64_t time = parse_unsigned(words.take()).value_or(0);
  const auto length = static_cast<std::uint32_t>(parse_unsigned(words.take()).value_or(0));
  const std::string_view hex = words.take();
  std::string frame(hex.size() / 2, '\0');
  for (std::size_t at = 0; at < frame.size(); ++at)
    frame[at] = static_cast<char>(parse_unsigned(hex.substr(2 * at, 2), 16).value_or(0));
  return PcapngBlock(6)
      .add(0U)
      .add(static_cast<std::uint32_t>(time >> 32))
      .add(static_cast<std::uint32_t>(time))
      .add(static_cast<std::uint32_t>(frame.size()))
      .add(length)
      .add_padded(frame)
      .add_option(2, 4)
      .add(inbound ? 1U : 2U)
      .bytes();
}

/// Writes whole blocks as they come, so the file is sound whenever the user interrupts.
class CaptureWriter {
 public:
  explicit CaptureWriter(const CaptureArguments& arguments) : arguments_(arguments) {}

  Result<> take(std::string_view lines) {
    std::string blocks;
    // The file is opened only when the first data comes, so that a refused request leaves an old file alone.
    if (!file_ && !lines.empty()) {
      const std::string& path = arguments_.file;
      file_ = Descriptor(path == "-" ? ::dup(STDOUT_FILENO)
                                     : ::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0666));
      if (!file_) return fail_with_errno(path);
      print_message("capturing on " + arguments_.port);
      blocks = pcapng_header(arguments_.port);
    }
    for (std::size_t end = 0; (end = lines.find('\n')) != std::string_view::npos;
         lines.remove_prefix(end + 1)) {
      Words words(lines.substr(0, end));
      if (const std::string_view kind = words.take(); kind == "missed") {
        missed_ += parse_unsigned(words.take()).value_or(0);
      } else {
        blocks += pcapng_packet(kind == "in", words);
        ++frames_;
      }
    }
    return write_all(blocks);
  }

  [[nodiscard]] std::string summary() const {
    return fmt::format("{} frames captured, {} missed", frames_, missed_);
  }

 private:
  Result<> write_all(std::string_view bytes) {
    while (!bytes.empty()) {
      const ssize_t written = ::write(file_.get(), bytes.data(), bytes.size());
      if (written < 0 && errno == EINTR) continue;
      if (written < 0) return fail_with_errno(arguments_.file);
      bytes.remove_prefix(written);
    }
    return {};
  }

  const CaptureArguments& arguments_;
  Descriptor file_;
  std::uint64_t frames_ = 0;
  std::uint64_t missed_ = 0;
};

}  // namespace

int capture(const Connection& connection, const CaptureArguments& arguments) {
  if (arguments.port.find_first_of(" \t\r\n") != std::string::npos)
    return report_error({"unknown port " + quote(arguments.port)});
  std::string request = "capture " + arguments.port;
  if (arguments.count != 0) request += fmt::format(" count {}", arguments.count);
  if (arguments.seconds != 0) request += fmt::format(" seconds {}", arguments.seconds);
  CaptureWriter writer(arguments);
  const auto done = Client::connect(connection.socket).and_then([&](Client client) {
    const auto write = [&](std::string& lines) { return writer.take(std::exchange(lines, {})); };
    return arguments.file == "-" ? client.request(request, write)
                                 : client.request_over(arguments.file, request, write);
  });
  if (!done) return report_error(done.error());
  print_message(writer.summary());
  return exit_done;
}

}  // namespace bobsled::app
