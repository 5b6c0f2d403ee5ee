// Fuzzes the reader of pcap and pcapng files, and its conversion of each link type to Ethernet.
#include <cstdlib>

#include "bobsled/formats/captures/frame_reader.hpp"
#include "bobsled/formats/io/decompress.hpp"
#include "support/memory_input.hpp"

namespace bobsled {
namespace {

/// A compressed file can hold more packets than there is time for.
constexpr std::size_t most_steps = 10'000;

/// Returns all that the reader makes of the file, when the bytes come `chunk` at a time.
std::string transcript(std::string_view file, std::size_t chunk) {
  auto reader = FrameReader::open(detail::decompress(testing::memory_input(file, chunk)));
  if (!reader) return reader.error().message;
  std::string text;
  bool has_losses = false;
  for (std::size_t steps = 0; steps < most_steps && text.size() < PacketReader::longest_block; ++steps) {
    const FrameReader::Step step = reader->next();
    if (step == FrameReader::Step::end) break;
    if (step == FrameReader::Step::loss) {
      has_losses = true;
      text += "loss";
      continue;
    }
    const EthernetFrame& frame = reader->frame();
    if (frame.length() > FrameReader::longest_frame) std::abort();
    text.append(frame.header.data(), frame.header.size()).append(frame.payload);
    text += std::to_string(frame.padding);
  }
  std::string remarks;
  for (const std::string& line : reader->remarks()) remarks += line;
  if (has_losses && remarks.find("warning: ") == std::string::npos) std::abort();
  return text + remarks;
}

}  // namespace
}  // namespace bobsled

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view file(reinterpret_cast<const char*>(data), size);
  const std::string whole = bobsled::transcript(file, SIZE_MAX);
  // How much a damaged compressed stream yields depends on how it is read, so only plain files must agree.
  const bool is_plain = file.starts_with('\n') || file.starts_with('\xa1') || file.starts_with('\xd4');
  if (is_plain && whole != bobsled::transcript(file, 7)) std::abort();
  return 0;
}
