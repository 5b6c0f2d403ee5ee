#include "bobsled/dataplane/devices/memif_guard.hpp"

#include <dlfcn.h>
#include <rte_ethdev.h>
#include <rte_interrupts.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <mutex>
#include <optional>
#include <thread>

namespace bobsled::detail {
namespace {

struct Registration {
  rte_intr_callback_fn callback = nullptr;
  void* argument = nullptr;
};

/// The sockets that drivers have registered, and have not begun to unregister.
class Registrations {
 public:
  void add(const rte_intr_handle* handle, Registration registration) {
    const std::scoped_lock lock(mutex_);
    by_handle_[handle] = registration;
  }

  std::optional<Registration> take(const rte_intr_handle* handle) {
    const std::scoped_lock lock(mutex_);
    const auto entry = by_handle_.extract(handle);
    return entry ? std::optional(entry.mapped()) : std::nullopt;
  }

 private:
  std::mutex mutex_;
  std::map<const rte_intr_handle*, Registration> by_handle_;
};

Registrations& registrations() {
  static auto* const all = new Registrations;
  return *all;
}

/// The argument of this thread's last registration.
thread_local const void* last_argument = nullptr;

/// While this is set, it gets each handle that this thread makes.
thread_local std::vector<const rte_intr_handle*>* made_handles = nullptr;

/// Returns DPDK's own version of one of the program's functions.
template <class Function>
Function* dpdk_version(Function& /*ours*/, const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

bool is_memif_connected(std::uint16_t ethdev) {
  rte_eth_link link{};
  return rte_eth_link_get_nowait(ethdev, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

Result<> MemifRings::note(const std::function<Result<>()>& step) {
  handles_.clear();
  made_handles = &handles_;
  auto done = step();
  made_handles = nullptr;
  return done;
}

bool MemifRings::are_complete() const {
  return std::ranges::all_of(handles_,
                             [](const rte_intr_handle* handle) { return rte_intr_fd_get(handle) >= 0; });
}

void GuardedQueue::wait_for_visitor() const {
  const std::uint64_t seen = steps_.load();
  while (seen % 2 != 0 && steps_.load() == seen) std::this_thread::sleep_for(std::chrono::microseconds(20));
}

std::size_t GuardedQueue::visit(decltype(&DeviceQueue::receive) move, std::span<rte_mbuf*> packets) {
  // The link must not be read before the worker is seen to be inside.
  const std::uint64_t before = steps_.fetch_add(1);
  const std::size_t moved =
      is_memif_connected(queue_.ethdev) && rings_.are_complete() ? (queue_.*move)(packets) : 0;
  steps_.store(before + 2, std::memory_order_release);
  return moved;
}

// It is never destroyed, since the interrupt thread outlives static objects.
MemifGuard& memif_guard() {
  static auto* const guard = new MemifGuard;
  return *guard;
}

void MemifGuard::note_call(std::uint16_t ethdev) { calls[ethdev] = last_argument; }

bool is_memif_guard_in_force() {
  return dlsym(RTLD_DEFAULT, "rte_intr_callback_unregister") ==
         reinterpret_cast<void*>(rte_intr_callback_unregister);
}

}  // namespace bobsled::detail

int rte_intr_callback_register(const rte_intr_handle* intr_handle, rte_intr_callback_fn cb, void* cb_arg) {
  using namespace bobsled::detail;
  const int result = dpdk_version(rte_intr_callback_register, __func__)(intr_handle, cb, cb_arg);
  if (result == 0 && rte_intr_type_get(intr_handle) == RTE_INTR_HANDLE_EXT)
    registrations().add(intr_handle, {cb, cb_arg});
  last_argument = cb_arg;
  return result;
}

int rte_intr_callback_unregister(const rte_intr_handle* intr_handle, rte_intr_callback_fn cb, void* cb_arg) {
  using namespace bobsled::detail;
  registrations().take(intr_handle);
  if (rte_thread_is_intr() != 0) {
    // The link must be seen to be down before the queues are looked at.
    std::atomic_thread_fence(std::memory_order_seq_cst);
    for (const GuardedQueue* queue : memif_guard().queues) queue->wait_for_visitor();
    std::erase_if(memif_guard().calls, [&](const auto& call) { return call.second == cb_arg; });
  }
  return dpdk_version(rte_intr_callback_unregister, __func__)(intr_handle, cb, cb_arg);
}

int rte_intr_callback_unregister_pending(const rte_intr_handle* intr_handle, rte_intr_callback_fn cb_fn,
                                         void* cb_arg, rte_intr_unregister_callback_fn ucb_fn) {
  using namespace bobsled::detail;
  registrations().take(intr_handle);
  return dpdk_version(rte_intr_callback_unregister_pending, __func__)(intr_handle, cb_fn, cb_arg, ucb_fn);
}

rte_intr_handle* rte_intr_instance_alloc(std::uint32_t flags) {
  using namespace bobsled::detail;
  rte_intr_handle* handle = dpdk_version(rte_intr_instance_alloc, __func__)(flags);
  if (made_handles != nullptr && handle != nullptr) made_handles->push_back(handle);
  return handle;
}

void rte_intr_instance_free(rte_intr_handle* intr_handle) {
  using namespace bobsled::detail;
  if (const auto left = registrations().take(intr_handle)) {
    rte_intr_callback_unregister(intr_handle, left->callback, left->argument);
    const int socket = rte_intr_fd_get(intr_handle);
    int listens = 0;
    socklen_t size = sizeof listens;
    if (getsockopt(socket, SOL_SOCKET, SO_ACCEPTCONN, &listens, &size) == 0 && listens != 0) close(socket);
  }
  dpdk_version(rte_intr_instance_free, __func__)(intr_handle);
}
