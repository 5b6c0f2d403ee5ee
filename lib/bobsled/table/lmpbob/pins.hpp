// The set of pinned nodes that covers.hpp describes. It takes all its memory when it is made, so that a
// delete cannot fail for want of it.
#pragma once

#include <bit>
#include <cstdint>
#include <vector>

namespace bobsled::detail::lmpbob {

class Pins {
 public:
  explicit Pins(std::uint32_t nodes) : words_(nodes / word_bits) { in_use_.reserve(words_.size()); }

  void insert(std::uint32_t node) {
    std::uint64_t& word = words_[node / word_bits];
    if (word == 0) in_use_.push_back(node / word_bits);
    word |= std::uint64_t{1} << node % word_bits;
  }

  [[nodiscard]] bool contains(std::uint32_t node) const {
    return (words_[node / word_bits] >> node % word_bits & 1) != 0;
  }

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (const std::uint32_t index : in_use_) {
      for (std::uint64_t word = words_[index]; word != 0; word &= word - 1)
        visit(index * word_bits + std::countr_zero(word));
    }
  }

  void clear() {
    for (const std::uint32_t index : in_use_) words_[index] = 0;
    in_use_.clear();
  }

 private:
  static constexpr std::uint32_t word_bits = 64;

  std::vector<std::uint64_t> words_;
  /// The indices of the words that are not 0.
  std::vector<std::uint32_t> in_use_;
};

}  // namespace bobsled::detail::lmpbob
