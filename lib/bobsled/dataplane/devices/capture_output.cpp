#include "bobsled/dataplane/devices/capture_output.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstring>
#include <ctime>
#include <deque>
#include <tuple>

#include "bobsled/dataplane/packet/mbuf.hpp"

namespace bobsled::detail {
namespace {

constexpr std::uint32_t output_snap_length = 262144;

/// Both headers are in the host's byte order. This one declares nanoseconds and Ethernet frames.
struct PcapFileHeader {
  std::uint32_t magic = 0xa1b23c4d;
  std::uint16_t major_version = 2;
  std::uint16_t minor_version = 4;
  std::uint64_t reserved = 0;
  std::uint32_t snap_length = output_snap_length;
  std::uint32_t link_type = 1;
};

struct PcapRecordHeader {
  std::uint32_t seconds;
  std::uint32_t nanoseconds;
  std::uint32_t captured;
  std::uint32_t wire_length;
};

std::uint32_t captured_length(const rte_mbuf* packet) {
  return std::min(packet->pkt_len, output_snap_length);
}

std::size_t record_size(const rte_mbuf* packet) { return sizeof(PcapRecordHeader) + captured_length(packet); }

auto stamp_of_output(const struct stat& status) {
  return std::tuple(status.st_dev, status.st_ino, status.st_size, status.st_mtim.tv_sec,
                    status.st_mtim.tv_nsec);
}

/// The latest files that have been closed, as they were left.
auto& finished_outputs() {
  static std::deque<decltype(stamp_of_output({}))> stamps;
  return stamps;
}

}  // namespace

CaptureOutput::CaptureOutput(std::string path, Descriptor file, bool is_new)
    : path_(std::move(path)),
      file_(std::move(file)),
      is_new_(is_new),
      buffer_(sizeof(PcapRecordHeader) + output_snap_length) {}

Result<std::unique_ptr<CaptureOutput>> CaptureOutput::open(const std::string& path) {
  struct stat status{};
  const bool is_new = ::lstat(path.c_str(), &status) != 0;
  Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0666));
  if (!file) return fail_with_errno(path);
  return std::unique_ptr<CaptureOutput>(new CaptureOutput(path, std::move(file), is_new));
}

CaptureOutput::~CaptureOutput() {
  constexpr std::size_t most_remembered = 4096;
  if (!has_begun_ && is_new_) ::unlink(path_.c_str());
  struct stat status{};
  if (!has_begun_ || length_ == 0 || ::fstat(file_.get(), &status) != 0 || !S_ISREG(status.st_mode)) return;
  try {
    if (finished_outputs().size() == most_remembered) finished_outputs().pop_front();
    finished_outputs().push_back(stamp_of_output(status));
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the file would then start afresh
  }
}

void CaptureOutput::begin(bool may_continue) {
  if (std::exchange(has_begun_, true)) return;
  if (struct stat status{}; ::fstat(file_.get(), &status) == 0 && S_ISREG(status.st_mode)) {
    if (may_continue && std::erase(finished_outputs(), stamp_of_output(status)) != 0) {
      length_ = ::lseek(file_.get(), 0, SEEK_END);
      return;
    }
    if (::ftruncate(file_.get(), 0) != 0) failure_ = errno;
  }
  const PcapFileHeader header;
  std::memcpy(buffer_.data(), &header, sizeof header);
  length_ = static_cast<off_t>(flush(sizeof header));
}

std::size_t CaptureOutput::fill(std::span<rte_mbuf* const> packets) {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  std::span room(buffer_);
  for (const rte_mbuf* packet : packets) {
    if (record_size(packet) > room.size()) break;
    const PcapRecordHeader header{static_cast<std::uint32_t>(now.tv_sec),
                                  static_cast<std::uint32_t>(now.tv_nsec), captured_length(packet),
                                  packet->pkt_len};
    std::memcpy(room.data(), &header, sizeof header);
    const std::span place = room.subspan(sizeof header, header.captured);
    const wire::Bytes frame = bytes_of(packet, place);
    if (frame.data() != place.data()) std::ranges::copy(frame, place.begin());
    room = room.subspan(record_size(packet));
  }
  return buffer_.size() - room.size();
}

std::size_t CaptureOutput::flush(std::size_t bytes) {
  std::size_t done = 0;
  while (done < bytes && failure_ == 0) {
    const ssize_t written = ::write(file_.get(), &buffer_[done], bytes - done);
    if (written > 0) {
      done += written;
    } else if (written == 0 || errno != EINTR) {
      failure_ = written == 0 ? EIO : errno;
    }
  }
  return done;
}

std::size_t CaptureOutput::transmit(std::span<rte_mbuf*> packets) {
  std::size_t whole = 0;
  while (whole < packets.size() && failure_ == 0) {
    std::size_t written = flush(fill(packets.subspan(whole)));
    for (; whole < packets.size() && record_size(packets[whole]) <= written; ++whole) {
      written -= record_size(packets[whole]);
      length_ += static_cast<off_t>(record_size(packets[whole]));
    }
    // Part of a record would make the file look damaged. A pipe or a device cannot take it back.
    if (written != 0) std::ignore = ::ftruncate(file_.get(), length_);
  }
  free_packets(packets.first(whole));
  return whole;
}

Result<> CaptureOutput::status() const {
  if (failure_ == 0) return {};
  return fail_with_errno("cannot write " + path_, failure_);
}

}  // namespace bobsled::detail
