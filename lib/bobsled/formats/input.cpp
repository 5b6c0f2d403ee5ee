#include "bobsled/formats/input.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstring>

#include "bobsled/formats/decompress.hpp"
#include "bobsled/net/descriptor.hpp"

namespace bobsled {
namespace {

constexpr std::size_t most_read_bytes = std::size_t{64} << 10;

class OpenFile {
 public:
  OpenFile(Descriptor descriptor, Input::BeforeRead before_read)
      : descriptor_(std::move(descriptor)), before_read_(std::move(before_read)) {
    struct stat status{};
    if (fstat(descriptor_.get(), &status) == 0 && S_ISREG(status.st_mode)) size_ = status.st_size;
  }

  Result<std::size_t> read(char* to, std::size_t size) {
    if (before_read_) before_read_(share_done(), size_ == 0 && !is_ready(0));
    for (;;) {
      const ssize_t count = ::read(descriptor_.get(), to, size);
      if (count >= 0) {
        done_ += count;
        return count;
      }
      if (errno == EAGAIN) {
        is_ready(-1);
      } else if (errno != EINTR) {
        return fail(std::strerror(errno));
      }
    }
  }

 private:
  bool is_ready(int timeout) {
    pollfd wanted{descriptor_.get(), POLLIN, 0};
    return poll(&wanted, 1, timeout) > 0;
  }

  [[nodiscard]] std::optional<double> share_done() const {
    if (size_ == 0) return std::nullopt;
    return std::min(1.0, static_cast<double>(done_) / static_cast<double>(size_));
  }

  Descriptor descriptor_;
  Input::BeforeRead before_read_;
  std::uint64_t size_ = 0;
  std::uint64_t done_ = 0;
};

}  // namespace

Result<Input> Input::open(const std::string& path, BeforeRead before_read) {
  const std::string name = name_of_input(path);
  Descriptor descriptor(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                    : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!descriptor) return fail_with_errno(name);
  const auto file = std::make_shared<OpenFile>(std::move(descriptor), std::move(before_read));
  return detail::decompress({name, std::bind_front(&OpenFile::read, file)});
}

bool Input::more() {
  if (ended_) return false;
  if (first_ != 0) {
    std::memmove(buffer_.data(), buffer_.data() + first_, last_ - first_);
    last_ -= std::exchange(first_, 0);
  }
  if (buffer_.size() < last_ + room_) buffer_.resize(last_ + room_);
  const auto count = read_(buffer_.data() + last_, room_);
  if (count == room_ && room_ < most_read_bytes) room_ *= 2;
  if (!count) status_ = fail(count.error());
  last_ += count.value_or(0);
  ended_ = count.value_or(0) == 0;
  return !ended_;
}

bool Input::fill(std::size_t bytes) {
  while (last_ - first_ < bytes) {
    if (!more()) return false;
  }
  return true;
}

}  // namespace bobsled
