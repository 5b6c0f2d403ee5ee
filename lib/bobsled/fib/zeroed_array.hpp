// A fixed array that never moves under readers, and whose unused pages cost nothing.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <type_traits>

namespace bobsled::detail {

template <class T>
class ZeroedArray {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  explicit ZeroedArray(std::size_t size) {
    constexpr std::size_t slack = alignof(T) > alignof(std::max_align_t) ? alignof(T) : 0;
    // NOLINTNEXTLINE(bugprone-sizeof-expression): the items may be pointers
    const std::size_t bytes = size * sizeof(T);
    std::size_t room = bytes + slack;
    void* start = std::calloc(room, 1);
    if (start == nullptr) throw std::bad_alloc();
    block_.reset(start);
    items_ = static_cast<T*>(std::align(alignof(T), bytes, start, room));
  }

  T& operator[](std::size_t index) { return items_[index]; }
  const T& operator[](std::size_t index) const { return items_[index]; }

 private:
  struct Free {
    void operator()(void* block) const { std::free(block); }
  };
  std::unique_ptr<void, Free> block_;
  T* items_ = nullptr;
};

}  // namespace bobsled::detail
