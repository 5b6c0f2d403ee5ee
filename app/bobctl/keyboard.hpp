// Single key presses from the terminal, for as long as a screen is being redrawn.
#pragma once

#include <chrono>

namespace bobsled::app {

/// Turns the terminal's echo and line editing off. They come back when this object goes, when a signal ends
/// the process, and for as long as Ctrl-Z has stopped it. There may be only one such object at a time.
class Keyboard {
 public:
  /// It reads keys only if standard input and output are both terminals, so that a pager keeps its own.
  Keyboard();
  ~Keyboard();
  Keyboard(const Keyboard&) = delete;
  Keyboard& operator=(const Keyboard&) = delete;

  [[nodiscard]] bool is_listening() const { return is_listening_; }

  /// Waits for that long, or until `q` is pressed. Returns whether it was.
  bool wait_for_quit(std::chrono::duration<double> time);

 private:
  bool is_listening_;
};

}  // namespace bobsled::app
