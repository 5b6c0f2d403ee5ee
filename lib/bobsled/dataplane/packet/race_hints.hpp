// Tells ThreadSanitizer of the order that DPDK gives by means that it cannot see. Other builds get nothing.
#pragma once

#include <cstddef>

#ifdef __SANITIZE_THREAD__
extern "C" {
void AnnotateBenignRaceSized(const char* file, int line, const volatile void* address, std::size_t size,
                             const char* description);
void AnnotateHappensBefore(const char* file, int line, const volatile void* address);
void AnnotateHappensAfter(const char* file, int line, const volatile void* address);
}
#endif

namespace bobsled::detail {

/// The memory passes between lcores by DPDK's rings and pools, which use volatile words and fences.
inline void mark_ordered_by_dpdk([[maybe_unused]] const void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef __SANITIZE_THREAD__
  AnnotateBenignRaceSized(__FILE__, __LINE__, memory, bytes, "ordered by DPDK");
#endif
}

/// What a thread did before `mark_sent` happens before what another does after `mark_received`.
inline void mark_sent([[maybe_unused]] const void* channel) {
#ifdef __SANITIZE_THREAD__
  AnnotateHappensBefore(__FILE__, __LINE__, channel);
#endif
}

inline void mark_received([[maybe_unused]] const void* channel) {
#ifdef __SANITIZE_THREAD__
  AnnotateHappensAfter(__FILE__, __LINE__, channel);
#endif
}

}  // namespace bobsled::detail
