#include "bobctl/keyboard.hpp"

#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

namespace bobsled::app {
namespace {

// The signal handlers use these two.
termios usual_mode;
volatile std::sig_atomic_t is_mode_changed = 0;

/// A job in the background would be stopped if it touched its terminal.
bool may_use_terminal() {
  const pid_t foreground = tcgetpgrp(STDIN_FILENO);
  return foreground <= 0 || foreground == getpgrp();
}

void take_terminal() {
  if (!may_use_terminal() || (is_mode_changed == 0 && tcgetattr(STDIN_FILENO, &usual_mode) != 0)) return;
  termios mode = usual_mode;
  mode.c_lflag &= ~(ICANON | ECHO);
  mode.c_cc[VMIN] = 1;
  mode.c_cc[VTIME] = 0;
  is_mode_changed = 1;
  tcsetattr(STDIN_FILENO, TCSANOW, &mode);
}

void restore_terminal() {
  if (is_mode_changed != 0 && may_use_terminal()) tcsetattr(STDIN_FILENO, TCSANOW, &usual_mode);
  is_mode_changed = 0;
}

/// Restores the terminal, and then lets the signal do what it would have done. Only a stop comes back.
void pass_signal_on(int number) {
  const int saved_errno = errno;
  restore_terminal();
  struct sigaction usual{};
  struct sigaction own{};
  usual.sa_handler = SIG_DFL;
  sigaction(number, &usual, &own);
  raise(number);
  sigaction(number, &own, nullptr);
  errno = saved_errno;
}

/// A signal that is ignored, as under `nohup`, or that has a handler already, is left as it is.
void catch_signal(int number) {
  struct sigaction action{};
  if (sigaction(number, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) return;
  action.sa_handler = pass_signal_on;
  action.sa_flags = SA_NODEFER | SA_RESTART;
  sigaction(number, &action, nullptr);
}

}  // namespace

Keyboard::Keyboard() : is_listening_(isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0) {
  if (!is_listening_) return;
  for (int number = 1; number <= SIGRTMAX; ++number) {
    const bool is_harmless = number == SIGCHLD || number == SIGCONT || number == SIGURG || number == SIGWINCH;
    // These two come from touching the terminal, which the handler would do again.
    if (!is_harmless && number != SIGTTIN && number != SIGTTOU) catch_signal(number);
  }
  take_terminal();
}

Keyboard::~Keyboard() { restore_terminal(); }

bool Keyboard::wait_for_quit(std::chrono::duration<double> time) {
  using namespace std::chrono;
  const auto end = steady_clock::now() + time;
  for (auto left = time; left > 0s; left = end - steady_clock::now()) {
    // The job may have been stopped or in the background since the last round. Nothing tells of its return.
    if (is_listening_) take_terminal();
    pollfd keys{is_listening_ && may_use_terminal() ? STDIN_FILENO : -1, POLLIN, 0};
    if (poll(&keys, 1, static_cast<int>(std::min(ceil<milliseconds>(left), 250ms).count())) <= 0) continue;
    char key = 0;
    const ssize_t count = read(STDIN_FILENO, &key, 1);
    if (key == 'q' || key == 'Q') return true;
    if (count == 0 || (count < 0 && errno != EINTR && errno != EAGAIN)) is_listening_ = false;
  }
  return false;
}

}  // namespace bobsled::app
