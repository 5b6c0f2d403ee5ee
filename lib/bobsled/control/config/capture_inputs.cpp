#include "bobsled/control/config/capture_inputs.hpp"

#include <fmt/core.h>

#include "bobsled/control/loop/log.hpp"
#include "bobsled/dataplane/devices/capture_file.hpp"
#include "bobsled/formats/captures/frame_reader.hpp"
#include "bobsled/formats/io/open_input.hpp"

namespace bobsled {
namespace {

/// A port's file may be named `-`, which `open_input` would take for standard input.
Result<FrameReader> open_capture(const std::string& path) {
  return open_input(path == "-" ? "./-" : path).and_then([&](Input input) {
    return FrameReader::open(std::move(input)).map_error([&](const Error& error) { return error.at(path); });
  });
}

void log_remarks(const std::string& path, const FrameReader& reader) {
  for (const std::string& remark : reader.remarks()) log_line(fmt::format("{}: {}", path, remark));
}

/// All that refuses a capture is known by its first frame.
Result<> judge_capture(const PcapDevice& pcap, CapturePurpose purpose) {
  auto reader = open_capture(pcap.rx);
  if (!reader) return fail(reader.error());
  FrameReader::Step step = reader->next();
  while (step == FrameReader::Step::loss) step = reader->next();
  if (auto known = reader->check_link_types(); !known) return fail(known.error().at(pcap.rx));
  if (step == FrameReader::Step::end && pcap.loop) {
    log_remarks(pcap.rx, *reader);
    return fail(pcap.rx + ": there is no packet to loop over");
  }
  if (purpose == CapturePurpose::run) return {};
  while (step != FrameReader::Step::end) step = reader->next();
  log_remarks(pcap.rx, *reader);
  return {};
}

/// A `ReadCapture` that logs the remarks of its first pass.
class CapturePasses {
 public:
  explicit CapturePasses(std::string path) : path_(std::move(path)) {}

  bool operator()(FrameSink& sink) {
    try {
      auto reader = open_capture(path_);
      if (!reader) {
        log_line(reader.error().message + "; the port receives nothing more");
        return false;
      }
      const bool is_whole = pour(*reader, sink);
      if (std::exchange(is_first_, false)) log_remarks(path_, *reader);
      return is_whole;
    } catch (const std::bad_alloc&) {
      log_line("out of memory: a capture is read no further");
      return false;
    }
  }

 private:
  static bool pour(FrameReader& reader, FrameSink& sink) {
    for (auto step = reader.next(); step != FrameReader::Step::end; step = reader.next()) {
      const EthernetFrame& frame = reader.frame();
      const std::string_view header(frame.header.data(), frame.header.size());
      if (!(step == FrameReader::Step::loss ? sink.lose()
                                            : sink.take(header, frame.payload, frame.padding))) {
        return false;
      }
    }
    return true;
  }

  std::string path_;
  bool is_first_ = true;
};

}  // namespace

Result<> attach_capture_readers(std::vector<PortConfig>& ports, CapturePurpose purpose) {
  for (PortConfig& port : ports) {
    auto* pcap = std::get_if<PcapDevice>(&port.device);
    if (pcap == nullptr || pcap->rx.empty()) continue;
    const auto suits = detail::suits_net_pcap(*pcap);
    if (!suits) return detail::fail_at(port, suits.error());
    if (*suits) continue;
    if (auto sound = judge_capture(*pcap, purpose); !sound) return detail::fail_at(port, sound.error());
    pcap->read = CapturePasses(pcap->rx);
  }
  return {};
}

}  // namespace bobsled
