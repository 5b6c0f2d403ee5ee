#include "bobsled/rcu/arena.hpp"

#include <fmt/core.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>
#include <optional>

namespace bobsled::detail {
namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;

constexpr std::size_t align_up(std::size_t n, std::size_t step) { return (n + step - 1) & ~(step - 1); }

// AddressSanitizer tracks 8 bytes at a time, so only blocks that own all of theirs can be hidden from
// readers.
void poison(const void* block, std::size_t size) {
  if (size % 8 == 0) ASAN_POISON_MEMORY_REGION(block, size);
  static_cast<void>(block);
}

}  // namespace

Arena::Arena(Quiescence& quiescence, std::size_t limit, std::size_t capacity)
    : quiescence_(quiescence), limit_(limit), reserved_(align_up(std::min(capacity, max_bytes), huge_page)) {
  void* start = MAP_FAILED;
  // If the process's address space is limited, the arena settles for a smaller reservation.
  while ((start = mmap(nullptr, reserved_ + huge_page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) ==
         MAP_FAILED) {
    reserved_ = align_up(reserved_ / 4, huge_page);
    if (reserved_ < 8 * headroom) throw std::bad_alloc();
  }
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  const std::size_t lead = align_up(address, huge_page) - address;
  base_ = static_cast<std::byte*>(start) + lead;
  if (lead != 0) munmap(start, lead);
  munmap(base_ + reserved_, huge_page - lead);
  madvise(base_, reserved_, MADV_HUGEPAGE);
  if (!map_up_to(2 * margin)) {
    munmap(base_, reserved_);
    throw std::bad_alloc();
  }
}

Arena::~Arena() {
  ASAN_UNPOISON_MEMORY_REGION(base_, top_);
  munmap(base_, reserved_);
}

std::size_t Arena::rounded_coarsely(std::size_t bytes) { return align_up(bytes, std::bit_floor(bytes) / 8); }

std::size_t Arena::class_of(std::size_t size) {
  if (size <= exact_bytes) return size / grain;
  const std::size_t doublings = std::bit_width(size) - std::bit_width(exact_bytes);
  return exact_bytes / grain + 8 * doublings + size / (std::bit_floor(size) / 8) - 8;
}

Result<> Arena::admit_slowly(Purpose purpose, std::size_t bytes) {
  if (purpose == Purpose::grow && in_use_ >= limit_) {
    return fail(fmt::format("the table has reached its memory limit of {} bytes", limit_));
  }
  if (map_up_to(top_ + bytes + 2 * headroom)) return {};
  // Growth stops one headroom early, which leaves deletes the room to copy their nodes.
  reclaim();
  if (purpose == Purpose::change && map_up_to(top_ + bytes + headroom)) return {};
  return fail(fmt::format("out of memory: the table holds {} bytes and cannot grow", top_));
}

bool Arena::map_up_to(std::size_t end) {
  end = align_up(end, huge_page);
  if (end <= mapped_) return true;
  if (end > reserved_ || mprotect(base_ + mapped_, end - mapped_, PROT_READ | PROT_WRITE) != 0) return false;
  mapped_ = end;
  return true;
}

void* Arena::carve(std::size_t size) {
  const std::size_t start = align_up(top_, std::min<std::size_t>(size & -size, 64));
  if (!map_up_to(start + size + margin)) {
    // Half an update cannot be undone. Only an engine that asked `admit` for too little gets here.
    fmt::print(stderr, "bobsled: out of memory in the middle of a table update\n");
    std::abort();
  }
  // The gap before an aligned block goes onto the free lists of smaller sizes.
  for (std::size_t piece = 0; top_ < start; top_ += piece) {
    piece = top_ & -top_;
    push_free(static_cast<Ref>(top_ / grain), piece);
  }
  top_ = start + size;
  return base_ + start;
}

void* Arena::allocate(std::size_t bytes) {
  const std::size_t size = rounded(bytes);
  in_use_ += size;
  Ref& head = free_[class_of(size)];
  if (head == 0) return carve(size);
  void* block = at<void>(head);
  ASAN_UNPOISON_MEMORY_REGION(block, size);
  std::memcpy(&head, block, sizeof head);
  __builtin_prefetch(at<void>(head), 1);
  return block;
}

void* Arena::allocate_zeroed(std::size_t bytes) {
  const std::size_t size = rounded(bytes);
  if (free_[class_of(size)] != 0) return std::memset(allocate(bytes), 0, bytes);
  in_use_ += size;
  return carve(size);
}

void Arena::release(const void* block, std::size_t bytes) {
  const std::size_t size = rounded(bytes);
  in_use_ -= size;
  push_free(ref(block), size);
}

void Arena::push_free(Ref block, std::size_t size) {
  Ref& head = free_[class_of(size)];
  std::memcpy(at<void>(block), &head, sizeof head);
  head = block;
  poison(at<void>(block), size);
}

void Arena::add_log_page() {
  auto* page = new (allocate(sizeof(LogPage))) LogPage;
  in_use_ -= sizeof(LogPage);
  if (end_.page != nullptr) {
    end_.page->next = page;
  } else {
    oldest_ = first_unstamped_ = {page, 0};
  }
  end_ = {page, 0};
}

void Arena::reclaim() {
  const Quiescence::Token token = unstamped_ != 0 ? quiescence_.start() : 0;
  for (LogPosition& next = first_unstamped_; unstamped_ != 0; --unstamped_) {
    if (next.index == LogPage::capacity) next = {next.page->next, 0};
    next.page->entries[next.index++].token = token;
  }
  for (std::optional<Quiescence::Token> passed; waiting_ != 0; --waiting_, ++oldest_.index) {
    if (oldest_.index == LogPage::capacity) {
      const LogPage* spent = std::exchange(oldest_, {oldest_.page->next, 0}).page;
      push_free(ref(spent), sizeof(LogPage));
    }
    const Retired block = oldest_.page->entries[oldest_.index];
    if (block.token != passed && !quiescence_.passed(block.token)) return;
    passed = block.token;
    backlog_ -= block.grains * grain;
    push_free(block.ref, block.grains * grain);
  }
}

std::size_t Arena::resident_bytes() const { return align_up(top_, huge_page); }

}  // namespace bobsled::detail
