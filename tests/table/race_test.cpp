// Readers race the writer of every engine. Each answer must have been right at some instant of its call.
#include <sys/time.h>

#include <atomic>
#include <csignal>
#include <functional>
#include <thread>

#include "bobsled/rcu/qsbr.hpp"
#include "every_engine.hpp"

namespace bobsled::testing {
namespace {

/// Updates that end with an empty table, so that they can repeat, and the right answers after each.
template <Key K>
class Script {
 public:
  using Value = std::uint16_t;

  Script(const EngineInfo& engine, unsigned seed) {
    RandomFilters<K> random(engine, seed, 1);
    PlainList<K, Value> pool;
    pool.assign({{0, max_key<K>}, 0, 1});
    // Few filters change each answer often. Many make the structure split and rotate.
    while (pool.entries.size() < (seed % 3 == 0 ? 4U : seed % 3 == 1 ? 12U : 80U)) {
      const Range<K> filter = random.filter();
      if (engine.filters == Filters::any_ranges || !pool.intersects(filter)) pool.assign({filter, 0, 1});
    }
    while (keys_.size() < 64) add_edges(pool.entries[random.below(pool.entries.size())].filter, keys_);

    PlainList<K, Value> list;
    for (Value step = 1; step < 1000 || !list.entries.empty(); ++step) {
      for (const K key : keys_) answers_.push_back(list.lookup(key));
      const auto& from = step < 1000 ? pool.entries : list.entries;
      const Range<K> filter = from[random.below(from.size())].filter;
      const bool erases = step >= 1000 || (list.find(filter) && random.below(3) != 0);
      updates_.push_back({filter, random.rank(filter), erases ? Value{0} : step});
      erases ? list.erase(filter) : list.assign(updates_.back());
    }
  }

  void write(Table<K, Value>& table) {
    const std::size_t step = done_.load();
    const auto& update = updates_[step % updates_.size()];
    if (!(update.value == 0 ? table.erase(update.filter) : table.assign(update))) ++wrong_;
    if (step % 8 == 0) table.reclaim();
    done_.store(step + 1);
  }

  /// `in_flight` is how many updates may have taken effect and not yet returned.
  void read(const Table<K, Value>& table, std::size_t in_flight) {
    std::array<Value, 64> values{};
    const std::size_t first = done_.load();
    table.lookup(keys_, values.data());
    const std::size_t last = done_.load();
    overlaps_ += last != first;
    for (std::size_t i = 0; i < values.size(); ++i) {
      bool allowed = false;
      for (std::size_t step = first; step <= last + in_flight && !allowed; ++step) {
        allowed = answers_[step % updates_.size() * values.size() + i] == values[i];
      }
      wrong_ += !allowed;
    }
  }

  std::size_t done() const { return done_; }
  std::size_t overlaps() const { return overlaps_; }
  std::size_t wrong() const { return wrong_; }

 private:
  std::vector<K> keys_;
  std::vector<Entry<K, Value>> updates_;  // a value of 0 erases
  std::vector<Value> answers_;
  std::atomic<std::size_t> done_ = 0;
  std::atomic<std::size_t> overlaps_ = 0;
  std::atomic<std::size_t> wrong_ = 0;
};

class Races : public EveryEngine {};

ENGINE_TEST(Races, ReadersOnOtherThreads) {
  for (unsigned seed = 0; seed < 3; ++seed) {
    Qsbr qsbr(2);
    const auto table = make<K>({.quiescence = &qsbr, .simd = paths()[seed % paths().size()]});
    Script<K> script(engine(), seed);
    std::vector<std::jthread> readers;
    readers.reserve(2);
    for (unsigned id = 0; id < 2; ++id) {
      readers.emplace_back([&, id](const std::stop_token& stop) {
        for (Qsbr::Reader reader(qsbr, id); !stop.stop_requested(); reader.quiescent())
          script.read(*table, 1);
      });
    }
    while (script.done() < 3000 || script.overlaps() < 5) script.write(*table);
    readers.clear();
    EXPECT_EQ(script.wrong(), 0U) << "seed " << seed;
  }
}

#ifndef __SANITIZE_THREAD__  // which holds signals back until the lookup is over
/// Calls a function from a fast timer's signal.
class Interrupts {
 public:
  explicit Interrupts(std::function<void()> handler) {
    handler_ = std::move(handler);
    std::signal(SIGALRM,
                [](int) { handler_(); });  // NOLINT(bugprone-signal-handler): only lookups are interrupted
  }
  ~Interrupts() { std::signal(SIGALRM, SIG_IGN); }

  static void once_after(long microseconds) {
    const itimerval timer{{0, 0}, {0, microseconds}};
    setitimer(ITIMER_REAL, &timer, nullptr);
  }

 private:
  static inline std::function<void()> handler_;
};

// Threads seldom fit two updates between two loads of a lookup. A signal stops the reader at any instruction.
ENGINE_TEST(Races, UpdatesInTheMiddleOfALookup) {
  for (unsigned seed = 0; seed < 9; ++seed) {
    Qsbr qsbr(1);
    Qsbr::Reader reader(qsbr, 0);
    const auto table = make<K>({.quiescence = &qsbr, .simd = paths()[seed / 3 % paths().size()]});
    Script<K> script(engine(), seed);
    std::atomic<bool> fired = false;
    const Interrupts interrupts([&] {
      for (std::size_t n = 2 + script.done() % 3; n > 0; --n) script.write(*table);
      fired = true;
    });
    while (script.overlaps() < 200) {
      fired = false;
      for (Interrupts::once_after(20); !fired; reader.quiescent()) script.read(*table, 0);
    }
    EXPECT_EQ(script.wrong(), 0U) << "seed " << seed;
  }
}
#endif

INSTANTIATE_TEST_SUITE_P(All, Races, engine_cases(), engine_case_name);

}  // namespace
}  // namespace bobsled::testing
