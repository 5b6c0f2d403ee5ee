// The `bobctl` program, which talks to a running bobsled over its Unix socket.
//
// A request is one line of text. Its reply is any number of data and warning lines, and then one `ok` or
// `error` line. Replies come in the order of the requests. client.hpp speaks this protocol.
//
// bobctl passes most commands on as they were typed (send_command.cpp), so a new command in the daemon needs
// no code here, only a line in help.cpp. Four subcommands do work of their own. feed.cpp parses
// files and sends their entries as commands, with pace.hpp for the timing and progress.hpp for the progress
// bar. save.cpp writes the daemon's tables to a file, capture.cpp writes a port's frames as pcapng, and
// top.cpp turns counters into rates, with keyboard.hpp for its `q`. Their files are opened by bobctl, with
// the user's rights, and never by the daemon.
//
// Each function below returns the exit status.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bobsled/formats/entries/input_options.hpp"

namespace bobsled::app {

struct Connection {
  std::string socket;
  bool json = false;
};

struct FeedArguments {
  std::vector<std::string> files;
  InputOptions input;
  double rate = 0;  ///< Updates a second, or 0 for no limit.
  bool realtime = false;
  double speed = 1;
  bool sync = false;
  std::string max_withdraw;  ///< `N` or `N%`, or empty for no limit.
};

struct TopArguments {
  double interval = 1;  ///< The seconds between two screens.
  unsigned count = 0;   ///< The number of screens to show, or 0 for no limit.
};

struct CaptureArguments {
  std::string port;
  std::string file;
  unsigned count = 0;    ///< The number of frames to capture, or 0 for no limit.
  unsigned seconds = 0;  ///< How long to capture, or 0 for no limit.
};

/// Sends the words to the daemon as one command, and prints the reply.
int send_command(const Connection& connection, const std::vector<std::string>& words,
                 std::optional<Family> family);

int feed(const Connection& connection, const FeedArguments& arguments);

int capture(const Connection& connection, const CaptureArguments& arguments);

int save(const Connection& connection, const std::string& path);

int top(const Connection& connection, const TopArguments& arguments);

}  // namespace bobsled::app
