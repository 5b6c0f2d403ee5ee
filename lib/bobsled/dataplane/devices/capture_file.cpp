#include "bobsled/dataplane/devices/capture_file.hpp"

#include <fmt/core.h>
#include <pcap/pcap.h>
#include <stdio_ext.h>
#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <memory>
#include <sstream>

#include "bobsled/net/descriptor.hpp"
#include "bobsled/net/text.hpp"

namespace bobsled::detail {
namespace {

/// A looping frame must fit one buffer, whose size is a 16-bit number.
constexpr std::size_t longest_looping_frame = 65000;
/// net_pcap gives each packet of a loop a buffer as long as the longest frame, and this caps their sum.
constexpr std::size_t most_looping_bytes = std::size_t{2} << 30;

using Libpcap = std::unique_ptr<pcap_t, decltype(&pcap_close)>;
/// With the C library's own buffer, system calls take much of the time of a pass through a file.
using ReadBuffer = std::array<char, 65536>;

CaptureFiles files_of(const PortConfig& port) {
  CaptureFiles files;
  if (const auto* pcap = std::get_if<PcapDevice>(&port.device)) {
    if (!pcap->rx.empty()) files.inputs.push_back(pcap->rx);
    if (!pcap->tx.empty()) files.outputs.push_back(pcap->tx);
    files.is_fed = pcap->read != nullptr;
    files.loop = pcap->loop && !pcap->rx.empty() && !files.is_fed;
  } else if (const auto* device = std::get_if<VirtualDevice>(&port.device)) {
    std::istringstream arguments(device->arguments);
    for (std::string argument; std::getline(arguments, argument, ',');) {
      const std::string value = argument.substr(argument.find('=') + 1);
      if (argument.starts_with("rx_pcap=")) files.inputs.push_back(value);
      if (argument.starts_with("tx_pcap=")) files.outputs.push_back(value);
      if (argument.starts_with("infinite_rx=")) files.loop = value != "0";
    }
  }
  return files;
}

Result<> check_input_file(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0 || ::access(path.c_str(), R_OK) != 0) return fail_with_errno(path);
  if (!S_ISREG(status.st_mode)) return fail(path + ": a capture must be a regular file");
  if (status.st_size == 0) return fail(path + ": the file is empty");
  return {};
}

/// Opens the file with libpcap, as net_pcap will. The buffer must outlast the result.
Result<Libpcap> open_ethernet_capture(const std::string& path, ReadBuffer& buffer) {
  FILE* file = std::fopen(path.c_str(), "re");
  if (file == nullptr) return fail_with_errno("cannot open it");
  std::setvbuf(file, buffer.data(), _IOFBF, buffer.size());
  __fsetlocking(file, FSETLOCKING_BYCALLER);
  std::array<char, PCAP_ERRBUF_SIZE> cause{};
  Libpcap capture(pcap_fopen_offline(file, cause.data()), &pcap_close);
  if (!capture) {
    std::fclose(file);
    return fail(fmt::format("not an uncompressed pcap or pcapng file ({})", cause.data()));
  }
  if (const int type = pcap_datalink(capture.get()); type != DLT_EN10MB) {
    return fail(fmt::format("not an Ethernet capture: its link type is {}",
                            pcap_datalink_val_to_description_or_dlt(type)));
  }
  return capture;
}

/// libpcap takes the header of a file that was joined on with `cat` for a record, whose time is then the
/// magic number. All of those start with 0xa1b2, which as a time is in 2055.
bool may_be_file_header(const pcap_pkthdr& record) {
  const auto magic = static_cast<std::uint32_t>(record.ts.tv_sec);
  return magic >> 16 == 0xa1b2;
}

Result<> inspect_input(const std::string& path, CaptureFiles& files) {
  if (auto done = check_input_file(path); !done || files.is_fed) return done;
  ReadBuffer buffer;
  const auto capture = open_ethernet_capture(path, buffer);
  if (!capture) {
    return fail(fmt::format("{}: {}; a pcap port reads more kinds of capture than net_pcap does", path,
                            capture.error().message));
  }
  if (!files.loop) return {};

  const std::size_t before = files.packets;
  pcap_pkthdr* record = nullptr;
  for (const u_char* bytes = nullptr; pcap_next_ex(capture->get(), &record, &bytes) == 1; ++files.packets) {
    files.longest_frame = std::max<std::size_t>(files.longest_frame, record->caplen);
  }
  if (files.packets == before) return fail(path + ": there is no packet to loop over");
  if (files.longest_frame > longest_looping_frame) {
    return fail(fmt::format("{}: a frame of {} bytes is too long to loop; the limit is {}", path,
                            files.longest_frame, longest_looping_frame));
  }
  return {};
}

/// Returns a string that is the same for all the names of one file, whether or not the file exists yet. It is
/// empty for devices such as /dev/null.
std::string identity_of(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) == 0) {
    return S_ISREG(status.st_mode) ? fmt::format("{}:{}", status.st_dev, status.st_ino) : "";
  }
  const std::size_t name_at = path.rfind('/') + 1;
  ::stat((path.substr(0, name_at) + ".").c_str(), &status);
  return fmt::format("{}:{}/{}", status.st_dev, status.st_ino, path.substr(name_at));
}

Result<> inspect_output(const std::string& path) {
  struct stat status{};
  const bool exists = ::stat(path.c_str(), &status) == 0;
  if (exists && S_ISDIR(status.st_mode)) return fail_with_errno(path, EISDIR);
  const std::string folder = path.substr(0, path.rfind('/') + 1) + ".";
  if (::access((exists ? path : folder).c_str(), W_OK) != 0) return fail_with_errno("cannot write " + path);
  return {};
}

}  // namespace

tl::unexpected<Error> fail_at(const PortConfig& port, const Error& error) {
  return fail(error.at("port " + quote(port.name)));
}

Result<bool> suits_net_pcap(const PcapDevice& pcap) {
  if (auto done = check_input_file(pcap.rx); !done) return fail(done.error());
  ReadBuffer buffer;
  const auto capture = open_ethernet_capture(pcap.rx, buffer);
  if (!capture) return false;
  std::size_t longest = 0;
  for (std::size_t packets = 1;; ++packets) {
    pcap_pkthdr* record = nullptr;
    const u_char* bytes = nullptr;
    const int status = pcap_next_ex(capture->get(), &record, &bytes);
    if (status != 1) return status == PCAP_ERROR_BREAK;
    if (may_be_file_header(*record)) return false;
    longest = std::max<std::size_t>(longest, record->caplen);
    if (record->caplen < record->len || longest > longest_looping_frame) return false;
    if (pcap.loop && packets * (longest + buffer_overhead) > most_looping_bytes) return false;
  }
}

Result<CaptureFiles> inspect_capture_inputs(const PortConfig& port) {
  CaptureFiles files = files_of(port);
  for (const std::string& path : files.inputs) {
    if (auto done = inspect_input(path, files); !done) return fail_at(port, done.error());
  }
  return files;
}

std::vector<std::string> output_identities(const PortConfig& port) {
  std::vector<std::string> identities = files_of(port).outputs;
  std::ranges::transform(identities, identities.begin(), identity_of);
  std::erase(identities, "");
  return identities;
}

Result<std::vector<CaptureFiles>> inspect_captures(const std::vector<PortConfig>& ports) {
  std::vector<CaptureFiles> all;
  std::map<std::string, std::string> users;
  for (const PortConfig& port : ports) {
    auto files = inspect_capture_inputs(port);
    if (!files) return fail(files.error());
    for (const std::string& path : all.emplace_back(std::move(*files)).inputs)
      users.emplace(identity_of(path), "the input of port " + quote(port.name));
  }
  for (std::size_t id = 0; id < ports.size(); ++id) {
    for (const std::string& path : all[id].outputs) {
      if (auto done = inspect_output(path); !done) return fail_at(ports[id], done.error());
      const auto [user, is_new] =
          users.emplace(identity_of(path), "the output of port " + quote(ports[id].name));
      if (!is_new && !user->first.empty())
        return fail_at(ports[id], {path + " would overwrite " + user->second});
    }
  }
  return all;
}

}  // namespace bobsled::detail
