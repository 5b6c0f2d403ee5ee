// The receive queue of a capture that net_pcap cannot read.
//
// A thread of its own reads the file, since a decompressor allocates and can take many milliseconds for one
// block. It packs the frames into a ring of batches, and the worker copies them from there into mbufs. Each
// side advances one counter, and the worker never waits. So a file of any length takes a fixed amount of
// memory. A looping capture that fits the ring is read only once, and the worker then goes round by itself.
#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <thread>
#include <vector>

#include "bobsled/dataplane/frame_sink.hpp"
#include "bobsled/net/result.hpp"

struct rte_mbuf;
struct rte_mempool;

namespace bobsled::detail {

class CaptureFeed final : private FrameSink {
 public:
  /// Starts the thread, which shares the caller's CPU.
  static Result<std::unique_ptr<CaptureFeed>> open(const ReadCapture& read, bool loop);

  explicit CaptureFeed(bool loop);
  ~CaptureFeed() override;

  /// One worker calls these two. `receive` returns how many packets it made, and leaves a frame for the next
  /// call if the pool has no buffer for it.
  std::size_t receive(std::span<rte_mbuf*> packets, rte_mempool* pool);
  [[nodiscard]] bool at_end() const;

  /// The packets that gave no frame, as far as the worker has come. Any thread may ask.
  [[nodiscard]] std::uint64_t losses() const;

 private:
  /// In a batch, each of these is followed by its frame's bytes. A loss has none.
  struct Entry {
    std::uint32_t stored;
    std::uint32_t padding;
  };

  void run(const ReadCapture& read, bool loop);
  bool take(std::string_view header, std::string_view payload, std::size_t padding) override;
  bool lose() override { return take({}, {}, 0); }
  bool start_batch();
  void publish_batch();
  [[nodiscard]] const std::string* batch_to_read() const;

  std::vector<std::string> batches_;
  std::thread thread_;
  std::atomic<bool> closing_ = false;

  // The reader's thread writes these. A release store of `published_` hands a batch to the worker.
  alignas(64) std::string* filling_ = nullptr;
  std::atomic<std::size_t> published_ = 0;
  /// The number of batches that hold the whole of a looping capture, or 0.
  std::atomic<std::size_t> resident_ = 0;
  std::atomic<bool> ended_ = false;
  std::atomic<bool> broke_off_ = false;

  // The worker writes these. A release store of `finished_` hands a batch back.
  alignas(64) std::atomic<std::size_t> finished_ = 0;
  std::size_t read_at_ = 0;
  std::uint64_t losses_ = 0;
};

}  // namespace bobsled::detail
