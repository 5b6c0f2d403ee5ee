// The memory of the route store's B-trees.
//
// Abseil's B-tree is not left whole by an allocation that fails in the middle of a split. So some nodes are
// set aside before an insert begins, and stand in for those that the heap refuses.
#pragma once

#include <array>
#include <cstddef>
#include <new>

#include "bobsled/rcu/deferred.hpp"

namespace bobsled::detail {

class NodeHeap {
 public:
  NodeHeap() = default;
  NodeHeap(const NodeHeap&) = delete;
  NodeHeap& operator=(const NodeHeap&) = delete;
  ~NodeHeap() {
    while (spare_count_ != 0) ::operator delete(spares_[--spare_count_]);
  }

  /// Makes sure that an insert, and another that undoes it, cannot fail. Throws std::bad_alloc otherwise.
  void admit() {
    for (; spare_count_ < spares_.size(); ++spare_count_)
      spares_[spare_count_] = ::operator new(largest_node);
  }

  void* allocate(std::size_t bytes) {
    void* node = ::operator new(bytes, std::nothrow);
    if (node == nullptr && (spare_count_ == 0 || bytes > largest_node)) throw std::bad_alloc();
    bytes_ += heap_cost(bytes);
    return node != nullptr ? node : spares_[--spare_count_];
  }

  void deallocate(void* node, std::size_t bytes) {
    bytes_ -= heap_cost(bytes);
    ::operator delete(node);
  }

  /// The memory of the nodes in use.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  /// A node is 256 bytes, and an inner one has a pointer to each child besides.
  static constexpr std::size_t largest_node = 512;
  /// An insert splits at most one node a level, and a node has three children or more.
  static constexpr std::size_t most_levels = 20;

  std::array<void*, 2 * most_levels> spares_{};
  std::size_t spare_count_ = 0;
  std::size_t bytes_ = 0;
};

template <class T>
struct NodeAllocator {
  using value_type = T;
  NodeHeap* heap;

  explicit NodeAllocator(NodeHeap& from) : heap(&from) {}
  template <class U>
  NodeAllocator(const NodeAllocator<U>& other) : heap(other.heap) {}  // NOLINT(*-explicit-*)

  T* allocate(std::size_t count) {
    static_assert(alignof(T) <= __STDCPP_DEFAULT_NEW_ALIGNMENT__);
    return static_cast<T*>(heap->allocate(count * sizeof(T)));
  }
  void deallocate(T* block, std::size_t count) { heap->deallocate(block, count * sizeof(T)); }

  friend bool operator==(const NodeAllocator&, const NodeAllocator&) = default;
};

}  // namespace bobsled::detail
