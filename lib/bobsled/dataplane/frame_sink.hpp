// How a capture that net_pcap cannot read reaches its port. The data plane knows no file format, so whoever
// opens it supplies the reader.
#pragma once

#include <functional>
#include <string_view>

namespace bobsled {

/// Each call may wait for room. It returns false once the port is closing, and the reader must then return.
class FrameSink {
 public:
  virtual ~FrameSink() = default;

  /// Takes the Ethernet frame that is made of `header`, `payload` and `padding` zeros.
  virtual bool take(std::string_view header, std::string_view payload, std::size_t padding) = 0;

  /// Counts a packet that gives no frame in the port's `rx_errors`.
  virtual bool lose() = 0;
};

/// Reads a capture from its start, on a thread of the port's own. A port that loops may call it again. It
/// returns false if it could not get to the end, and it does not throw.
using ReadCapture = std::function<bool(FrameSink&)>;

}  // namespace bobsled
