#include "bobsled/rcu/arena.hpp"

#include <fmt/core.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <optional>

#include "bobsled/net/address_space.hpp"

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

/// Reserves addresses that start on a huge page. Returns null if it cannot.
std::byte* reserve_addresses(std::size_t bytes) {
  void* start = mmap(nullptr, bytes + huge_page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) return nullptr;
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  const std::size_t lead = align_up(address, huge_page) - address;
  std::byte* base = static_cast<std::byte*>(start) + lead;
  if (lead != 0) munmap(start, lead);
  munmap(base + bytes, huge_page - lead);
  madvise(base, bytes, MADV_HUGEPAGE);
  return base;
}

/// Maps memory at exactly that place, unless something is there.
bool map_at(std::byte* place, std::size_t bytes) {
  void* start =
      mmap(place, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
  // A kernel that does not know the flag takes the place as a hint.
  if (start != place && start != MAP_FAILED) munmap(start, bytes);
  if (start == place) madvise(place, bytes, MADV_HUGEPAGE);
  return start == place;
}

/// Finds room to grow without reserving it, and maps its first huge page. Returns null if it cannot.
///
/// The kernel places mappings side by side, so those of a process with a limit never get to half their own
/// address. The space below that is divided into plots of `max_bytes`, and a plot is taken for as long as its
/// first page is mapped. Should anything else be put in a plot, the arena there only stops growing early.
std::byte* claim_plot() {
  void* usual = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (usual == MAP_FAILED) return nullptr;
  munmap(usual, 1);
  for (std::uintptr_t plot = reinterpret_cast<std::uintptr_t>(usual) / 2 / Arena::max_bytes; plot != 0;
       --plot) {
    auto* place = reinterpret_cast<std::byte*>(plot * Arena::max_bytes);
    errno = EEXIST;
    if (map_at(place, huge_page)) return place;
    if (errno != EEXIST) break;
  }
  return nullptr;
}

}  // namespace

Arena::Arena(Quiescence& quiescence, std::size_t limit, std::size_t capacity)
    : quiescence_(quiescence), limit_(limit), reserved_(align_up(std::min(capacity, max_bytes), huge_page)) {
  // Under a limit, any reservation would take from the heap and the other arenas what they may need.
  if (!address_space_limit()) base_ = reserve_addresses(reserved_);
  if (base_ == nullptr) {
    base_ = claim_plot();
    if (base_ == nullptr) throw std::bad_alloc();
    is_in_plot_ = true;
    mapped_ = huge_page;
  } else if (!map_up_to(2 * margin)) {
    munmap(base_, reserved_);
    throw std::bad_alloc();
  }
}

Arena::~Arena() {
  ASAN_UNPOISON_MEMORY_REGION(base_, top_);
  munmap(base_, is_in_plot_ ? mapped_ : reserved_);
}

std::size_t Arena::rounded_coarsely(std::size_t bytes) { return align_up(bytes, std::bit_floor(bytes) / 8); }

std::size_t Arena::class_of(std::size_t size) {
  if (size <= exact_bytes) return size / grain;
  const std::size_t doublings = std::bit_width(size) - std::bit_width(exact_bytes);
  return exact_bytes / grain + 8 * doublings + size / (std::bit_floor(size) / 8) - 8;
}

Result<> Arena::admit_slowly(Purpose purpose, std::size_t bytes) {
  if (purpose == Purpose::grow && in_use_ >= limit_ && (limit_waived_ == nullptr || !*limit_waived_)) {
    return fail(fmt::format("the table has reached its memory limit of {} bytes", limit_));
  }
  if (map_up_to(top_ + bytes + 2 * headroom)) return {};
  // Growth stops one headroom early, which leaves deletes the room to copy their nodes.
  reclaim();
  if (purpose == Purpose::change && map_up_to(top_ + bytes + headroom)) return {};
  return fail(fmt::format("out of memory: the table holds {} bytes and cannot grow{}", top_,
                          under_address_space_limit()));
}

bool Arena::map_up_to(std::size_t end) {
  end = align_up(end, huge_page);
  if (end <= mapped_) return true;
  if (end > reserved_) return false;
  const bool is_mapped = is_in_plot_ ? map_at(base_ + mapped_, end - mapped_)
                                     : mprotect(base_ + mapped_, end - mapped_, PROT_READ | PROT_WRITE) == 0;
  if (is_mapped) mapped_ = end;
  return is_mapped;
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
