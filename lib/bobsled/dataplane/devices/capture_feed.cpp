#include "bobsled/dataplane/devices/capture_feed.hpp"

#include <rte_mbuf.h>

#include <cstring>

#include "bobsled/dataplane/counters.hpp"
#include "bobsled/dataplane/packet/mbuf.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled::detail {
namespace {

constexpr std::size_t batch_bytes = std::size_t{256} << 10;
constexpr std::size_t streaming_batches = 16;
constexpr std::size_t looping_batches = 256;

/// Returns false if the pool runs out.
bool append_zeros(rte_mbuf* packet, std::size_t count) {
  for (rte_mbuf* last = rte_pktmbuf_lastseg(packet);; last = last->next) {
    const std::size_t length = std::min<std::size_t>(count, rte_pktmbuf_tailroom(last));
    std::memset(frame_of(last) + last->data_len, 0, length);
    last->data_len += length;
    packet->pkt_len += length;
    count -= length;
    if (count == 0) return true;
    last->next = rte_pktmbuf_alloc(packet->pool);
    if (last->next == nullptr) return false;
    ++packet->nb_segs;
  }
}

}  // namespace

CaptureFeed::CaptureFeed(bool loop) : batches_(loop ? looping_batches : streaming_batches) {}

Result<std::unique_ptr<CaptureFeed>> CaptureFeed::open(const ReadCapture& read, bool loop) {
  auto feed = std::make_unique<CaptureFeed>(loop);
  try {
    feed->thread_ = std::thread(&CaptureFeed::run, feed.get(), read, loop);
  } catch (const std::system_error& error) {
    return fail_with_errno("cannot start a thread to read the capture", error.code().value());
  }
  return feed;
}

CaptureFeed::~CaptureFeed() {
  closing_.store(true, std::memory_order_relaxed);
  if (thread_.joinable()) thread_.join();
}

void CaptureFeed::run(const ReadCapture& read, bool loop) {
  for (std::size_t before = 0;;) {
    const bool is_whole = read(*this);
    publish_batch();
    const std::size_t published = published_.load(std::memory_order_relaxed);
    if (!is_whole) broke_off_.store(true, std::memory_order_relaxed);
    if (!is_whole || !loop || published == before) break;
    if (published <= batches_.size()) return resident_.store(published, std::memory_order_release);
    before = published;
  }
  ended_.store(true, std::memory_order_release);
}

/// The worker makes no system call to wake this thread, so it looks again each millisecond.
bool CaptureFeed::start_batch() {
  const std::size_t published = published_.load(std::memory_order_relaxed);
  while (!closing_.load(std::memory_order_relaxed)) {
    if (published - finished_.load(std::memory_order_acquire) < batches_.size()) {
      std::string& batch = batches_[published % batches_.size()];
      batch.clear();
      batch.reserve(batch_bytes);
      filling_ = &batch;
      return true;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return false;
}

void CaptureFeed::publish_batch() {
  if (std::exchange(filling_, nullptr) != nullptr) published_.fetch_add(1, std::memory_order_release);
}

bool CaptureFeed::take(std::string_view header, std::string_view payload, std::size_t padding) {
  const Entry entry{static_cast<std::uint32_t>(header.size() + payload.size()),
                    static_cast<std::uint32_t>(padding)};
  if (filling_ != nullptr && filling_->size() + sizeof entry + entry.stored > batch_bytes) publish_batch();
  if (filling_ == nullptr && !start_batch()) return false;
  filling_->append(reinterpret_cast<const char*>(&entry), sizeof entry).append(header).append(payload);
  return true;
}

const std::string* CaptureFeed::batch_to_read() const {
  const std::size_t finished = finished_.load(std::memory_order_relaxed);
  if (finished < published_.load(std::memory_order_acquire)) return &batches_[finished % batches_.size()];
  const std::size_t resident = resident_.load(std::memory_order_acquire);
  return resident != 0 ? &batches_[finished % resident] : nullptr;
}

std::size_t CaptureFeed::receive(std::span<rte_mbuf*> packets, rte_mempool* pool) {
  std::size_t count = 0;
  // A loss takes a turn too, so that a long run of them cannot hold the worker.
  for (std::size_t turn = 0; turn < packets.size(); ++turn) {
    const std::string* batch = batch_to_read();
    if (batch == nullptr) break;
    Entry entry{};
    std::memcpy(&entry, batch->data() + read_at_, sizeof entry);
    if (entry.stored == 0) {
      bump(losses_);
    } else {
      const auto* bytes = reinterpret_cast<const std::uint8_t*>(batch->data()) + read_at_ + sizeof entry;
      rte_mbuf* packet = make_packet(pool, {bytes, entry.stored});
      if (packet == nullptr || (entry.padding != 0 && !append_zeros(packet, entry.padding))) {
        rte_pktmbuf_free(packet);
        break;
      }
      packets[count++] = packet;
    }
    read_at_ += sizeof entry + entry.stored;
    if (read_at_ == batch->size()) {
      read_at_ = 0;
      finished_.store(finished_.load(std::memory_order_relaxed) + 1, std::memory_order_release);
    }
  }
  return count;
}

bool CaptureFeed::at_end() const {
  return ended_.load(std::memory_order_acquire) && batch_to_read() == nullptr;
}

std::uint64_t CaptureFeed::losses() const {
  return __atomic_load_n(&losses_, __ATOMIC_RELAXED) + (broke_off_.load(std::memory_order_relaxed) ? 1 : 0);
}

}  // namespace bobsled::detail
