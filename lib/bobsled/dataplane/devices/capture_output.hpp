// The `tx` file of a pcap port. net_pcap could write it, but ignores every error in doing so.
#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

#include "bobsled/dataplane/devices/queue.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {

class CaptureOutput final : public SoftQueue {
 public:
  /// Opens the file, or makes it, and leaves it as it is.
  static Result<std::unique_ptr<CaptureOutput>> open(const std::string& path);
  /// A file that `open` made is removed unless `begin` was called.
  ~CaptureOutput() override;

  /// Empties the file and writes its header. With `may_continue`, a file that this process has written, and
  /// that is still as it was left, is continued instead. If a write fails, `status` tells of it.
  void begin(bool may_continue);

  /// Writes and frees the packets, and returns how many are whole in the file. The caller keeps the others.
  /// Once a write has failed, it takes no more. Only one lcore at a time may call it.
  std::size_t transmit(std::span<rte_mbuf*> packets) override;

  /// Returns the failure of a write, if there has been one. Any lcore may call it.
  [[nodiscard]] Result<> status() const;

 private:
  CaptureOutput(std::string path, Descriptor file, bool is_new);

  /// Copies records into the buffer for as long as they fit, and returns their bytes.
  std::size_t fill(std::span<rte_mbuf* const> packets);
  /// Writes the start of the buffer, and returns how many bytes the file took.
  std::size_t flush(std::size_t bytes);

  std::string path_;
  Descriptor file_;
  bool is_new_;
  bool has_begun_ = false;
  std::vector<std::uint8_t> buffer_;
  /// The file's length up to the end of its last whole record.
  off_t length_ = 0;
  /// The `errno` of the write that failed, or 0.
  std::atomic<int> failure_ = 0;
};

}  // namespace bobsled::detail
