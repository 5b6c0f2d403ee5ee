#include "bobsled/net/printable.hpp"

#include <array>
#include <cstdio>

namespace bobsled::detail {
namespace {

/// Returns the size of the printable character that starts the text, or 0 if none does (RFC 3629 §3).
std::size_t printable_size(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return lead >= ' ' && lead != 0x7f ? 1 : 0;
  const std::size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (lead < 0xc0 || lead > 0xf4 || text.size() < size) return 0;
  char32_t code = lead & (0x7f >> size);
  for (const unsigned char byte : text.substr(1, size - 1)) {
    if (byte >> 6 != 2) return 0;
    code = code << 6 | (byte & 0x3f);
  }
  // Anything below these has a shorter form, or is a C1 control.
  constexpr char32_t least[] = {0xa0, 0x800, 0x10000};
  const bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
  return code >= least[size - 2] && code <= 0x10ffff && !is_surrogate ? size : 0;
}

template <class Put>
void put_printable(std::string_view text, Put&& put) {
  while (!text.empty()) {
    const std::size_t size = printable_size(text);
    if (size != 0) {
      put(text.substr(0, size));
    } else {
      constexpr std::string_view digits = "0123456789abcdef";
      const auto byte = static_cast<unsigned char>(text.front());
      const std::array escape{'\\', 'x', digits[byte >> 4], digits[byte & 15]};
      put(std::string_view(escape.data(), escape.size()));
    }
    text.remove_prefix(size != 0 ? size : 1);
  }
}

}  // namespace

std::string printable(std::string_view text) {
  std::string result;
  put_printable(text, [&](std::string_view piece) { result += piece; });
  return result;
}

/// A line that fits the buffer goes out in one write, so that it does not mix with another process's.
void write_error_line(std::string_view prefix, std::string_view message) {
  std::array<char, 4096> buffer;
  std::size_t used = 0;
  const auto flush = [&] {
    std::fwrite(buffer.data(), 1, used, stderr);
    used = 0;
  };
  const auto put = [&](std::string_view piece) {
    if (used + piece.size() > buffer.size()) flush();
    used += piece.copy(buffer.data() + used, piece.size());
  };
  flockfile(stderr);
  put_printable(prefix, put);
  put_printable(message, put);
  put("\n");
  flush();
  funlockfile(stderr);
}

}  // namespace bobsled::detail
