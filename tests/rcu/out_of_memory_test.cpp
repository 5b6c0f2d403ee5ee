// Every engine and every classifier, with the Nth allocation of each update failing, for every N.
#include <gtest/gtest.h>

#include <random>

#include "bobsled/classify/classifier.hpp"
#include "support/failing_heap.hpp"
#include "support/held_readers.hpp"

namespace bobsled::testing {
namespace {

/// Gives the update more and more allocations, until it is content. After each failure, `is_unchanged` must
/// hold. Returns how many it needed.
std::size_t allocations_of(const auto& update, const auto& is_unchanged) {
  for (std::size_t nth = 0;; ++nth) {
    try {
      const FailingHeap heap(nth, FailingHeap::Fails::from_then_on);
      if (update()) return nth;
    } catch (const std::bad_alloc&) {
      if (is_unchanged()) continue;
    }
    ADD_FAILURE() << "the update broke off at allocation " << nth;
    return nth;
  }
}

template <Key K>
void churn_table(const EngineInfo& engine) {
  SCOPED_TRACE(engine.name);
  HeldReaders readers;
  const auto table = make_table<K, std::uint16_t>(engine.name, {.quiescence = &readers}).value();
  std::mt19937 random(1);
  std::vector<Range<K>> ranges(300);
  for (Range<K>& range : ranges) {
    const K key = K{static_cast<Ipv4>(random())} << (key_bits<K> - 32);
    range = Prefix<K>::around(key, 6 + random() % (key_bits<K> - 5)).range();
    if (engine.filters == Filters::any_ranges) range.first -= range.first / 4;
  }
  for (std::uint16_t step = 1; step < 1500 && !::testing::Test::HasFailure(); ++step) {
    const Range<K> range = ranges[random() % ranges.size()];
    const bool erases = random() % 3 == 0;
    const auto state = [&] {
      return std::tuple(table->find(range), table->lookup(range.last), table->size());
    };
    const auto before = state();
    const std::size_t needed =
        allocations_of([&] { return erases ? table->erase(range) : table->assign(range, step); },
                       [&] { return state() == before; });
    EXPECT_TRUE(needed == 0 || (!erases && !std::get<0>(before))) << "only a new entry may use the heap";
    EXPECT_EQ(table->find(range).has_value(), !erases);
    if (step % 200 == 0) readers.pass();
  }
  EXPECT_TRUE(table->check());
}

TEST(OutOfMemory, ATableChangesWhollyOrNotAtAll) {
  for (const EngineInfo& engine : engines()) {
    churn_table<Ipv4>(engine);
    churn_table<Ipv6>(engine);
  }
}

TEST(OutOfMemory, AClassifierChangesWhollyOrNotAtAll) {
  for (const std::string_view engine : classifier_engines()) {
    SCOPED_TRACE(engine);
    HeldReaders readers;
    const auto classifier = make_classifier(engine, 1, {.quiescence = &readers}).value();
    std::mt19937 random(1);
    for (std::uint32_t step = 1; step < 1500 && !HasFailure(); ++step) {
      const Field key = random() % 300;
      const Rule rule{key, step, {{{4 * key, 4 * key + 2}}}};
      const bool erases = random() % 3 == 0;
      const auto state = [&] {
        std::uint32_t value = 0;
        classifier->classify({&rule.boxes[0][0].first, 1}, &value);
        return std::pair(value, classifier->size());
      };
      const auto before = state();
      const std::size_t needed =
          allocations_of([&] { return erases ? classifier->erase(key) : classifier->assign(rule); },
                         [&] { return state() == before; });
      EXPECT_EQ(needed != 0, !erases && before.first == 0) << "only a new rule uses the heap";
      EXPECT_EQ(state().first, erases ? 0 : step);
      if (step % 200 == 0) readers.pass();
    }
    EXPECT_TRUE(classifier->check());
  }
}

}  // namespace
}  // namespace bobsled::testing
