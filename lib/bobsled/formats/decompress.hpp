// gzip, bzip2, xz and zstd, each through its own library.
//
// libarchive reads all four, but it ignores gzip's checksum and loses the last records of a file that is cut
// short.
#pragma once

#include "bobsled/formats/input.hpp"

namespace bobsled::detail {

/// Enough of a file's start to tell its compression, its encoding, and MRT from text.
inline constexpr std::size_t signature_bytes = 6;

/// The input itself if it is not compressed. Streams that follow each other are joined.
Input decompress(Input input);

/// The bytes that `Layer(input, argument).read` makes of another input.
template <class Layer, class Argument>
Input layer(Input input, const Argument& argument) {
  std::string name = input.name();
  return {std::move(name),
          std::bind_front(&Layer::read, std::make_shared<Layer>(std::move(input), argument))};
}

}  // namespace bobsled::detail
