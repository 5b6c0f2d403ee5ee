// The bytes of a file or of standard input, decompressed as they arrive.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "bobsled/net/result.hpp"

namespace bobsled {

/// The path, or "standard input" for `-`.
inline std::string name_of_input(const std::string& path) { return path == "-" ? "standard input" : path; }

/// A window on a stream of bytes: `more` extends it at the back and `consume` shortens it at the front.
class Input {
 public:
  /// As `ChangeSink::before_read`.
  using BeforeRead = std::function<void(std::optional<double> done, bool may_wait)>;

  /// Puts up to `size` bytes at `to` and says how many: 0 only at the end.
  using Read = std::function<Result<std::size_t>(char* to, std::size_t size)>;

  /// `-` is standard input. gzip, bzip2, xz and zstd are known by their first bytes.
  static Result<Input> open(const std::string& path, BeforeRead before_read = {});

  Input(std::string name, Read read) : name_(std::move(name)), read_(std::move(read)) {}

  /// Valid until the next `more` or `fill`.
  [[nodiscard]] std::string_view window() const { return {buffer_.data() + first_, last_ - first_}; }
  void consume(std::size_t bytes) { first_ += bytes; }

  /// Waits for at least one more byte. False at the end, which `status` then explains.
  bool more();

  /// Waits until the window has that many bytes. False if the input ends first.
  bool fill(std::size_t bytes);

  /// An error, without the file's name, if the input broke off.
  [[nodiscard]] const Result<>& status() const { return status_; }

  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  std::string name_;
  Read read_;
  std::string buffer_;
  std::size_t first_ = 0;
  std::size_t last_ = 0;
  std::size_t room_ = 1024;  ///< For the next read. It grows while reads fill it.
  bool ended_ = false;
  Result<> status_;
};

}  // namespace bobsled
