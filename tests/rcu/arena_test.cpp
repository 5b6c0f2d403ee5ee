#include "bobsled/rcu/arena.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <random>

#include "support/held_readers.hpp"

namespace bobsled::detail {
namespace {

TEST(Arena, RetiredBlockIsReusedOnlyAfterItsGracePeriod) {
  testing::HeldReaders readers;
  Arena arena(readers);
  void* block = arena.allocate(64);
  arena.retire(block, 64);
  arena.reclaim();
  EXPECT_NE(arena.allocate(64), block);
  EXPECT_EQ(arena.backlog(), 64U);
  readers.pass();
  arena.reclaim();
  EXPECT_EQ(arena.backlog(), 0U);
  EXPECT_EQ(arena.allocate(64), block);
}

TEST(Arena, BlocksOfAnySizeAreAlignedAndApart) {
  Arena arena(no_readers());
  std::mt19937 random(1);
  std::vector<std::pair<std::uint8_t*, std::size_t>> blocks;
  const auto free_one = [&] {
    std::swap(blocks[random() % blocks.size()], blocks.back());
    const auto [block, size] = blocks.back();
    ASSERT_EQ(std::count(block, block + size, static_cast<std::uint8_t>(size)), size);
    arena.release(block, size);
    blocks.pop_back();
  };
  for (int i = 0; i < 20000; ++i) {
    const std::size_t size = 1 + random() % (std::size_t{4} << random() % 13);
    auto* block = static_cast<std::uint8_t*>(arena.allocate(size));
    ASSERT_EQ(reinterpret_cast<std::uintptr_t>(block) % std::min<std::size_t>(size & -size, 64), 0U);
    std::memset(block, static_cast<std::uint8_t>(size), size);
    blocks.emplace_back(block, size);
    if (i % 3 == 0) free_one();
  }
  while (!blocks.empty()) free_one();
  EXPECT_EQ(arena.in_use(), 0U);
}

TEST(Arena, FullArenaRefusesGrowthAndStillAdmitsDeletes) {
  Arena arena(no_readers(), Arena::no_limit, std::size_t{32} << 20);
  while (arena.admit(Arena::Purpose::grow)) arena.allocate(4096);
  EXPECT_TRUE(arena.admit(Arena::Purpose::grow).error().message.starts_with("out of memory"));
  EXPECT_TRUE(arena.admit(Arena::Purpose::change));
}

}  // namespace
}  // namespace bobsled::detail
