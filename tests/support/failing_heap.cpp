#include "support/failing_heap.hpp"

#include <algorithm>
#include <cstdlib>
#include <new>

namespace bobsled::testing {
namespace {

FailingHeap* failing_heap = nullptr;
std::size_t heap_blocks = 0;

void* take_block(std::size_t bytes,
                 std::align_val_t alignment = std::align_val_t{alignof(std::max_align_t)}) {
  if (failing_heap != nullptr && failing_heap->refuses()) return nullptr;
  void* block = nullptr;
  if (posix_memalign(&block, std::max(static_cast<std::size_t>(alignment), sizeof block), bytes) != 0)
    return nullptr;
  ++heap_blocks;
  return block;
}

void* or_throw(void* block) { return block != nullptr ? block : throw std::bad_alloc(); }

[[gnu::noinline]] void give_block_back(void* block) {
  heap_blocks -= block != nullptr;
  std::free(block);
}

}  // namespace

FailingHeap::FailingHeap(std::size_t nth, Fails fails) : nth_(nth), fails_(fails) { failing_heap = this; }
FailingHeap::~FailingHeap() { failing_heap = nullptr; }
std::size_t FailingHeap::live_blocks() { return heap_blocks; }

}  // namespace bobsled::testing

using bobsled::testing::give_block_back;
using bobsled::testing::or_throw;
using bobsled::testing::take_block;

void* operator new(std::size_t bytes) { return or_throw(take_block(bytes)); }
void* operator new(std::size_t bytes, std::align_val_t to) { return or_throw(take_block(bytes, to)); }
void* operator new(std::size_t bytes, const std::nothrow_t& /*tag*/) noexcept { return take_block(bytes); }
void operator delete(void* block) noexcept { give_block_back(block); }
void operator delete(void* block, std::size_t /*bytes*/) noexcept { give_block_back(block); }
void operator delete(void* block, std::align_val_t /*to*/) noexcept { give_block_back(block); }
void operator delete(void* block, std::size_t /*bytes*/, std::align_val_t /*to*/) noexcept {
  give_block_back(block);
}
