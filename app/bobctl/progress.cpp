#include "bobctl/progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>
#include <utility>

namespace bobsled::app {
namespace {

constexpr const char* erase_line = "\r\x1b[K";

}  // namespace

ProgressBar::ProgressBar() : on_terminal_(isatty(STDERR_FILENO) != 0) {}

void ProgressBar::show(std::optional<double> done, std::uint64_t updates) {
  constexpr std::size_t width = 30;
  if (!on_terminal_ || Clock::now() - drawn_ < std::chrono::milliseconds(100)) return;
  drawn_ = Clock::now();
  visible_ = true;
  std::string line = erase_line;
  if (done) {
    const std::string filled(static_cast<std::size_t>(*done * width), '#');
    line += fmt::format("[{:<{}}] {:3.0f}%  ", filled, width, *done * 100);
  }
  line +=
      fmt::format("{} updates, {:.0f} a second", updates, static_cast<double>(updates) / elapsed_seconds());
  std::fputs(line.c_str(), stderr);
}

void ProgressBar::clear() {
  if (std::exchange(visible_, false)) std::fputs(erase_line, stderr);
}

double ProgressBar::elapsed_seconds() const {
  return std::chrono::duration<double>(Clock::now() - start_).count();
}

}  // namespace bobsled::app
