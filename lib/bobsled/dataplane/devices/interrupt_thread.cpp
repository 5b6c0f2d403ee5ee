#include "bobsled/dataplane/devices/interrupt_thread.hpp"

#include <rte_alarm.h>

#include <future>
#include <utility>

namespace bobsled::detail {

int on_interrupt_thread(std::function<int()> step) {
  std::packaged_task<int()> task(std::move(step));
  auto result = task.get_future();
  const auto run = [](void* waiting) { std::exchange(*static_cast<decltype(task)*>(waiting), {})(); };
  const int code = rte_eal_alarm_set(1, run, &task);
  return code != 0 ? code : result.get();
}

}  // namespace bobsled::detail
