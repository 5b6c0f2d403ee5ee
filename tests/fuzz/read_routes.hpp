// Reads any bytes as a file. Each change that comes out must be one that the daemon would read back the same,
// since that is how `bobctl feed` sends it.
#pragma once

#include <cstdio>
#include <cstdlib>

#include "bobsled/formats/commands/command.hpp"
#include "bobsled/formats/commands/print.hpp"
#include "bobsled/formats/io/decompress.hpp"
#include "bobsled/formats/reader.hpp"
#include "support/memory_input.hpp"

namespace bobsled::testing {

class RoundTrip final : public ChangeSink {
  bool take(const Change& change, const FilePosition& /*place*/) override {
    std::string line;
    print(line, change);
    const auto command = parse_command(line);
    const Change* again = command ? std::get_if<Change>(&*command) : nullptr;
    std::string reprinted;
    if (again != nullptr) print(reprinted, *again);
    if (reprinted != line || line.find_first_of("\r\n") != std::string::npos) {
      std::fprintf(stderr, "'%s' reads back as '%s'\n", line.c_str(), reprinted.c_str());
      std::abort();
    }
    return ++entries_ < most_entries;
  }
  bool refuse(const Error& error, const FilePosition& /*place*/) override {
    if (error.message.empty()) std::abort();
    return ++entries_ < most_entries;
  }

  /// A small compressed file may hold any number of entries, so reading stops after this many.
  static constexpr unsigned most_entries = 2000;
  unsigned entries_ = 0;
};

/// The input's length chooses the options, so that seeds are plain files.
inline void read_routes(const std::uint8_t* data, std::size_t size, Format format) {
  const IpAddress gateway = IpAddress::of(Ipv4{0xc0000202});
  InputOptions options{.format = format, .via = {gateway}, .blackhole = size % 7 != 0};
  if (size % 11 == 0) options.peer = gateway;
  if (size % 3 == 0) options.map_next_hops = {gateway};
  options.keep_ranges.fill(size % 2 == 0);
  RoundTrip sink;
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  (void)RouteReader(sink).read(detail::decompress(memory_input(bytes, 1 + size / 3)), options);
}

/// Reads the bytes once with detection, and once as one of these formats.
inline void read_routes_as(const std::uint8_t* data, std::size_t size,
                           std::initializer_list<Format> formats) {
  read_routes(data, size, Format::detect);
  read_routes(data, size, formats.begin()[size % formats.size()]);
}

}  // namespace bobsled::testing
