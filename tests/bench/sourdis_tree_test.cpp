// The paper's form of the RT-VLC: its four rules, its examples, and both heuristics against a plain search.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "bench/papers/sourdis_tree.hpp"

namespace bobsled::bench {
namespace {

template <Key K>
struct OneNode {
  OneNode(Range<K> keys, const std::vector<K>& bounds) : node(keys, bounds, memory) {}

  std::vector<std::size_t> branches(std::vector<K> keys) const {
    std::vector<std::size_t> taken(keys.size());
    std::ranges::transform(keys, taken.begin(), [&](K key) { return node.branch(key, memory); });
    return taken;
  }

  BitString<K> memory;
  SourdisNode<K> node;
};

using Taken = std::vector<std::size_t>;
constexpr Range<Ipv4> everywhere{0, 0xffffffff};

TEST(Rules, FirstOmitsThePrefixOfTheBorders) {
  const OneNode<Ipv4> one({0xc0000200, 0xc00002ff}, {0xc0000211, 0xc00002ee});
  EXPECT_EQ(one.node.parts(), (BoundParts{.omitted = 24, .field = 8}));
  EXPECT_EQ(one.memory.size(), 16U);
  EXPECT_EQ(one.branches({0xc0000210, 0xc0000211, 0xc00002ed, 0xc00002ee}), (Taken{0, 1, 1, 2}));
}

// The last paragraph of §III.A swaps this rule's number with the next one's.
TEST(Rules, SecondOmitsASuffixOfZeros) {
  const OneNode<Ipv4> one(everywhere, {0x11000000, 0xee000000});
  EXPECT_EQ(one.node.parts(), (BoundParts{.field = 8}));
  EXPECT_EQ(one.memory.size(), 16U);
  EXPECT_EQ(one.branches({0x10ffffff, 0x11000000, 0xedffffff, 0xee000001}), (Taken{0, 1, 1, 2}));
}

TEST(Rules, ThirdSharesThePrefixOfTheBounds) {
  const OneNode<Ipv4> one(everywhere, {0xc0000211, 0xc00002ee});
  EXPECT_EQ(one.node.parts(), (BoundParts{.prefix = 24, .field = 8}));
  EXPECT_EQ(one.memory.size(), 40U);
  EXPECT_EQ(one.branches({0xc00001ff, 0xc0000210, 0xc0000280, 0xc0000300}), (Taken{0, 0, 1, 2}));
}

TEST(Rules, FourthSharesTheSuffixOfTheBounds) {
  const OneNode<Ipv4> one(everywhere, {0x11123457, 0xee123457});
  EXPECT_EQ(one.node.parts(), (BoundParts{.field = 8, .suffix = 24}));
  EXPECT_EQ(one.memory.size(), 40U);
  EXPECT_EQ(one.branches({0x10000000, 0x11123456, 0x11123457, 0x12000000, 0xee123456, 0xee123457}),
            (Taken{0, 0, 1, 1, 1, 2}));
}

TEST(Rules, AllApplyAtOnce) {
  const OneNode<std::uint64_t> one({0xaa00000000000000, 0xaaffffffffffffff},
                                   {0xaabbbb0102cd0000, 0xaabbbbfe01cd0000});
  EXPECT_EQ(one.node.parts(), (BoundParts{.omitted = 8, .prefix = 16, .field = 16, .suffix = 8}));
}

// Figure 1(d)'s last node, with a byte for each of its five bits: "1" is known, "110" is shared, and the last
// digit is compared twice. That fills its five digits of memory.
TEST(Examples, Figure1SharesAPrefixUnderAKnownOne) {
  const OneNode<std::uint64_t> one({0xff00000000000000, 0xffffffffffffffff},
                                   {0xffffff0000000000, 0xffffff00ff000000});
  EXPECT_EQ(one.node.parts(), (BoundParts{.omitted = 8, .prefix = 24, .field = 8}));
  EXPECT_EQ(one.node.bits(), 5U * 8);
}

// Figure 3(a), with bounds made to fit its text: 32 bits hold one whole bound, two of five halves, or all
// three first bytes.
TEST(Examples, Figure3aTakesTheLengthWithTheMostBranches) {
  const std::vector<Ipv4> bounds{0x10110001, 0x10110002, 0x10220001, 0x50330001, 0x50440002, 0xa0550001};
  const SourdisTree<Ipv4> tree(bounds, 32, Heuristic::top_down);
  EXPECT_EQ(tree.nodes().back().parts(), (BoundParts{.field = 8}));
  EXPECT_EQ(tree.nodes().back().bits(), 3U * 8);
}

// Figure 3(b), with bounds made to fit its text: three bounds with a common byte and two zero bytes fill 32
// bits, and the node ends at 0x1b000000.
TEST(Examples, Figure3bEndsANodeAtTheRoundestKey) {
  const std::vector<Ipv4> bounds{0x1a110000, 0x1a770000, 0x1aef0000, 0x1b234500};
  const SourdisTree<Ipv4> tree(bounds, 32, Heuristic::bottom_up);
  ASSERT_EQ(tree.nodes().size(), 3U);
  EXPECT_EQ(tree.nodes().front().bits(), 8U + 3 * 8 - 3)
      << "less the three zeros that both borders begin with";
  EXPECT_EQ(detail::rtvlc::most_aligned_key(bounds[2], bounds[3]), 0x1b000000U);
  EXPECT_EQ(tree.nodes().back().bits(), 8U);
}

template <class K>
class Heuristics : public testing::Test {
 protected:
  /// Clusters of every size, whose bounds have zero, shared or random suffixes.
  static std::vector<K> clustered_bounds(std::size_t draws, std::mt19937_64& random) {
    const auto any = [&] { return static_cast<K>(Ipv6{random()} << 64 | random()); };
    std::set<K> bounds;
    while (draws > 0) {
      const K centre = random() % 8 == 0 ? -K{random() % 2 == 0} : any();
      const K kept = host_mask<K>(random() % 2 == 0 ? key_bits<K> : random() % key_bits<K>);
      const K varying = host_mask<K>(random() % key_bits<K>) & ~kept;
      const K fixed = random() % 2 == 0 ? centre : centre & ~kept;
      for (std::size_t n = 1 + random() % draws; n > 0; --n, --draws)
        bounds.insert(fixed ^ (any() & varying));
    }
    bounds.erase(0);
    return {bounds.begin(), bounds.end()};
  }

  static void expect_a_plain_search(const std::vector<K>& bounds, unsigned node_bits, Heuristic heuristic) {
    const SourdisTree<K> tree(bounds, node_bits, heuristic);
    for (const SourdisNode<K>& node : tree.nodes()) ASSERT_LE(node.bits(), node_bits);
    std::vector<K> keys{0, max_key<K>};
    for (const K bound : bounds) {
      const K between = keys.back() / 2 + bound / 2;
      for (const K key : {bound - 1, bound, bound + 1, between, ~bound}) keys.push_back(key);
    }
    for (const K key : keys) {
      const auto found = tree.lookup(key);
      ASSERT_EQ(found.interval, std::ranges::upper_bound(bounds, key) - bounds.begin());
      if (heuristic == Heuristic::bottom_up) {
        ASSERT_EQ(found.levels, tree.lookup(0).levels) << "its leaves are all at one depth";
      }
    }
  }
};

using KeyTypes = testing::Types<std::uint32_t, std::uint64_t, Ipv6>;
TYPED_TEST_SUITE(Heuristics, KeyTypes);

TYPED_TEST(Heuristics, AgreeWithAPlainSearchAtEveryWidth) {
  for (unsigned seed = 0; seed < 60 && !this->HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937_64 random(seed);
    const auto bounds = this->clustered_bounds(seed % 10 == 9 ? 5000 : seed * seed / 8, random);
    for (const unsigned node_bits : {256, 512, 1024}) {
      this->expect_a_plain_search(bounds, node_bits, Heuristic::top_down);
      this->expect_a_plain_search(bounds, node_bits, Heuristic::bottom_up);
    }
  }
}

// A range tree of 128-bit keys would need ten levels here.
TYPED_TEST(Heuristics, DenseBoundsNeedFewLevelsAtAnyKeyWidth) {
  std::vector<TypeParam> bounds(20000);
  for (std::size_t i = 0; i < bounds.size(); ++i) bounds[i] = max_key<TypeParam> / 3 + 3 * i;
  for (const Heuristic heuristic : {Heuristic::top_down, Heuristic::bottom_up}) {
    const SourdisTree<TypeParam> tree(bounds, 256, heuristic);
    for (const TypeParam bound : bounds) ASSERT_LE(tree.lookup(bound).levels, 4U);
  }
}

}  // namespace
}  // namespace bobsled::bench
