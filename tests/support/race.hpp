// Readers race a writer. Each answer must have been right at some instant of its call.
#pragma once

#include <sys/time.h>

#include <array>
#include <atomic>
#include <csignal>
#include <functional>
#include <thread>
#include <vector>

#include "bobsled/rcu/qsbr.hpp"

namespace bobsled::testing {

/// A cycle of updates, and the right answers for 64 keys before each.
template <class Value>
struct Race {
  static constexpr std::size_t keys = 64;

  std::vector<Value> answers;
  /// How many lookups `from_signals` interrupts. A long lookup needs more to be stopped in all its parts.
  std::size_t interruptions = 200;
  /// Applies the update at `step` of the cycle, and says whether it worked.
  std::function<bool(std::size_t step)> update;
  std::function<void(Value* values)> lookup;

  /// Runs the race with two readers on other threads. Returns how many answers were wrong.
  std::size_t on_threads(Qsbr& qsbr) {
    std::vector<std::jthread> readers;
    readers.reserve(2);
    for (unsigned id = 0; id < 2; ++id) {
      readers.emplace_back([&, id](const std::stop_token& stop) {
        for (Qsbr::Reader reader(qsbr, id); !stop.stop_requested(); reader.quiescent()) read(1);
      });
    }
    while (done_ < 3000 || overlaps_ < 5) write();
    readers.clear();
    return wrong_;
  }

  /// Runs the updates from a signal, which stops the reader at any instruction. Threads seldom fit two
  /// updates between two loads of a lookup. ThreadSanitizer holds signals back until the lookup is over, so
  /// its build cannot use this.
  std::size_t from_signals(Qsbr& qsbr) {
    static Race* current = nullptr;
    current = this;
    std::signal(SIGALRM, [](int) {  // NOLINT(bugprone-signal-handler): only lookups are interrupted
      for (std::size_t n = 2 + current->done_ % 3; n > 0; --n) current->write();
    });
    for (Qsbr::Reader reader(qsbr, 0); overlaps_ < interruptions;) {
      const std::size_t before = done_;
      const itimerval timer{{0, 0}, {0, 20}};
      for (setitimer(ITIMER_REAL, &timer, nullptr); done_ == before; reader.quiescent()) read(0);
    }
    std::signal(SIGALRM, SIG_IGN);
    return wrong_;
  }

 private:
  void write() {
    wrong_ += !update(done_ % (answers.size() / keys));
    ++done_;
  }

  /// `in_flight` is how many updates may have taken effect and not yet returned.
  void read(std::size_t in_flight) {
    std::array<Value, keys> values{};
    const std::size_t first = done_;
    lookup(values.data());
    const std::size_t last = done_;
    overlaps_ += last != first;
    for (std::size_t i = 0; i < keys; ++i) {
      bool allowed = false;
      for (std::size_t step = first; step <= last + in_flight && !allowed; ++step) {
        allowed = answers[step * keys % answers.size() + i] == values[i];
      }
      wrong_ += !allowed;
    }
  }

  std::atomic<std::size_t> done_ = 0;
  std::atomic<std::size_t> overlaps_ = 0;
  std::atomic<std::size_t> wrong_ = 0;
};

}  // namespace bobsled::testing
