// Work that is too slow for the control lcore, such as reading a file, on a thread of its own.
#pragma once

#include <atomic>
#include <future>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/net/result.hpp"

namespace bobsled {

template <class T>
class Background {
 public:
  /// The work gets a function that says whether to give up, and one that takes its messages.
  using Work = std::function<Result<T>(const std::function<bool()>& is_cancelled, const Say& say)>;

  Background() = default;
  ~Background() { cancel(); }
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;

  /// Throws std::system_error if no thread can be made.
  void start(Work work) {
    result_ = std::async(std::launch::async, [this, work = std::move(work)] {
      return work([this] { return is_cancelled_.load(); },
                  [this](const std::string& line) { lines_.push_back(line); });
    });
  }

  void cancel() { is_cancelled_ = true; }

  /// Returns the result once there is one, and gives `say` the messages. It throws what the work has thrown.
  std::optional<Result<T>> poll(const Say& say) {
    if (result_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return std::nullopt;
    auto result = result_.get();
    for (const std::string& line : lines_) say(line);
    return result;
  }

 private:
  std::atomic<bool> is_cancelled_ = false;
  std::vector<std::string> lines_;
  /// This member is last, since its destructor waits for the thread.
  std::future<Result<T>> result_;
};

}  // namespace bobsled
