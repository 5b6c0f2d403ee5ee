// One client's side of the socket protocol, as bytes in and bytes out.
//
// A request is a line. Its reply is any data lines and `warning TEXT` lines, then one `ok`, `ok OUTCOME` or
// `error TEXT`. A request that starts with `json` gets its data as JSON.
#pragma once

#include "bobsled/control/socket/off_link.hpp"
#include "bobsled/control/socket/reply.hpp"
#include "bobsled/formats/commands/command.hpp"
#include "bobsled/formats/commands/withdraw_limit.hpp"

namespace bobsled {

class Session {
 public:
  /// What the session needs before `work` can go on.
  enum class Need : std::uint8_t {
    input,
    turn,     ///< The session has had its share of the control lcore.
    room,     ///< The client must read first.
    time,     ///< A stalled worker holds old nodes, or a job waits.
    nothing,  ///< The connection should close once the output is sent.
  };

  /// A dump pauses while this much is unread.
  static constexpr std::size_t dump_room = std::size_t{256} << 10;

  Session(Rib& rib, const Commands& commands) : rib_(rib), commands_(commands) {}

  /// Call `receive` or `end_input` when the session needs input. A last line with no line end counts only if
  /// it is known to be `whole`.
  void receive(std::string_view bytes);
  void end_input(bool whole);

  /// Answers requests while less than `room` is unread.
  Need work(std::size_t room);

  [[nodiscard]] std::string_view output() const { return std::string_view(output_).substr(sent_); }
  void mark_sent(std::size_t bytes);

  /// The client reads no more. Its changes still apply, but its dumps are dropped.
  void discard_output();

 private:
  std::optional<std::string_view> next_line();
  std::optional<Need> continue_job();
  void execute(std::string_view line);

  Result<> execute(const Change& change, bool json);
  Result<> execute(const RouteGet& get, bool json);
  Result<> execute(const RouteShow& show, bool json);
  Result<> execute(const NeighbourShow& show, bool json);
  Result<> execute(const RuleShow& show, bool json);
  Result<> execute(const OtherCommand& command, bool json);
  Result<> sync(Words words);
  void start_sweep(Sweep sweep, bool ends_sync, std::optional<WithdrawLimit> limit = {});
  [[nodiscard]] Result<> check_sweep(const Sweep& trial, const WithdrawLimit& limit) const;

  void start(Reply reply);
  void succeed(std::string_view outcome = {});
  void refuse(const Error& error);

  Rib& rib_;
  const Commands& commands_;

  std::string input_;
  std::size_t taken_ = 0;
  bool skipping_long_line_ = false;
  bool input_ended_ = false;

  std::string output_;
  std::size_t sent_ = 0;
  bool discarding_ = false;

  /// The job that answers the current request, and the words that will follow its `ok`.
  Job job_;
  bool job_changes_ = false;
  std::string job_outcome_;
  bool closing_ = false;

  /// The generation that `sync begin` started, or 0 outside a sync.
  Generation sync_ = 0;
  bool refused_in_sync_ = false;
  /// The routes that this client has added since `sync begin`, less those that it has withdrawn.
  std::int64_t growth_in_sync_ = 0;
  RuleDraft draft_;
  OffLinkWarnings warnings_;
};

}  // namespace bobsled
