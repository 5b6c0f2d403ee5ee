// BGP's message header, and the messages that begin, keep and end a session (RFC 4271 §4).
#pragma once

#include <string>

#include "bobsled/formats/bgp/wire.hpp"

namespace bobsled::bgp {

inline constexpr std::size_t message_header_bytes = 19;
/// bobsled always offers extended messages, so it always takes them (RFC 8654 §4).
inline constexpr std::size_t max_message_bytes = 65535;

enum class MessageType : std::uint8_t { open = 1, update, notification, keepalive, route_refresh };

std::string_view name_of(MessageType type);

enum class ErrorCode : std::uint8_t { header = 1, open, update, hold_timer, state_machine, cease };

struct Notification {
  ErrorCode code = ErrorCode::cease;
  std::uint8_t subcode = 0;
  std::string data;

  /// A Cease with a shutdown communication (RFC 9003), which is cut to 255 bytes.
  static Notification shutdown(std::string_view text);
  /// A Cease for a neighbour that has left the configuration, and for another change to it (RFC 4486 §4).
  static Notification deconfigured() { return {ErrorCode::cease, 3}; }
  static Notification reconfigured() { return {ErrorCode::cease, 6}; }
  /// A Cease for too many routes (RFC 4486 §4).
  static Notification too_many_routes(AfiSafi kind, std::uint32_t limit);
  /// An OPEN error that lists the families of which the neighbour must offer one (RFC 5492 §5).
  static Notification lacks_families(AfiSafiSet families);
};

/// Why a session must end: in words for the log, and as the neighbour is told.
struct SessionError {
  std::string cause;
  Notification notification;
};

template <class T>
using Parsed = tl::expected<T, SessionError>;

struct Header {
  MessageType type;
  /// The header's own bytes count too.
  std::size_t length;
};

/// Checks the header at the start of `bytes`, which must hold all of it (RFC 4271 §6.1).
Parsed<Header> parse_header(std::string_view bytes);

/// An OPEN, with the capabilities that bobsled has a use for.
struct Open {
  std::uint32_t as = 0;
  std::uint16_t hold_time = 0;
  std::uint32_t router_id = 0;
  /// A speaker with no multiprotocol capability has IPv4 unicast alone.
  AfiSafiSet families;
  /// The kinds for which the speaker can send several paths (RFC 7911 §4).
  AfiSafiSet sends_add_path;
  bool wide_as = false;
  bool graceful_restart = false;
};

/// Takes the optional parameters in either form (RFC 9072), and skips the capabilities that it does not know.
Parsed<Open> parse_open(Bytes body);

/// Gives the code and the subcode in words, and any shutdown communication as printable text.
std::string describe_notification(Bytes body);

/// The `encode` functions return whole messages. The OPEN is that of a speaker which only receives.
std::string encode_open(std::uint32_t as, std::uint16_t hold_time, std::uint32_t router_id,
                        AfiSafiSet families);
std::string encode_notification(const Notification& notification);
std::string encode_end_of_rib(AfiSafi kind);
std::string_view encode_keepalive();

}  // namespace bobsled::bgp
