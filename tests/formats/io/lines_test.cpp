#include "bobsled/formats/io/lines.hpp"

#include <gtest/gtest.h>

#include "bobsled/formats/commands/command.hpp"
#include "bobsled/formats/io/words.hpp"
#include "support/memory_input.hpp"

namespace bobsled {
namespace {

using namespace std::string_literals;

/// Returns each line in brackets, and then any error. The result must not depend on how the bytes arrive.
std::string split_lines(const std::string& bytes) {
  const auto read = [&](std::size_t chunk) {
    LineReader lines(testing::memory_input(bytes, chunk));
    std::string text;
    while (const auto line = lines.next()) text.append("[").append(*line).append("]");
    return lines.status() ? text : text + lines.status().error().message;
  };
  EXPECT_EQ(read(1), read(SIZE_MAX));
  return read(3);
}

TEST(Lines, EndAtLfCrLfOrCr) {
  EXPECT_EQ(split_lines(""), "");
  EXPECT_EQ(split_lines("a\nb\r\nc\rd\n\r\n\re"), "[a][b][c][d][][][e]");
}

TEST(Lines, AreDecoded) {
  EXPECT_EQ(split_lines("\xef\xbb\xbfx\n\xef\xbb\xbfy"), "[x][y]");
  EXPECT_EQ(split_lines("\xff\xfex\0\xe9\0\r\0\n\0y\0"s), "[x\xc3\xa9][y]");
  EXPECT_EQ(split_lines("\xfe\xff\0x\xd8\x3d\xde\x00"s), "[x\xf0\x9f\x98\x80]");
  EXPECT_EQ(split_lines("x\0y\0"s), "[xy]");
  EXPECT_EQ(split_lines("\0x\0y"s), "[xy]");
  EXPECT_EQ(split_lines("\xff\xfe\0\0x\0\0\0"s), "[x]");
}

TEST(Lines, HalfOfALineIsNeverGiven) {
  EXPECT_EQ(split_lines("\xff\xfex\0\n\0y\0z"s), "[x]f:2: the text is not valid UTF-16LE");
}

TEST(Lines, HaveALimit) {
  const std::string longest(max_line_bytes, 'x');
  EXPECT_EQ(split_lines(longest + "\r\n"), '[' + longest + ']');
  EXPECT_EQ(split_lines("a\n" + longest + "x\nb\n"), "[a]f:2: the line is longer than 64 KiB");
}

TEST(Lines, AnEndlessOneIsGivenUp) {
  LineReader lines(Input("f", [](char* to, std::size_t size) { return std::fill_n(to, size, 'x') - to; }));
  EXPECT_FALSE(lines.next());
  EXPECT_FALSE(lines.skip_long_line());
  EXPECT_EQ(lines.status().error().message, "f:1: the line is longer than 64 KiB");
}

TEST(Words, ACharacterIsFoundAtAnyPlaceOfAnyText) {
  for (std::size_t size = 0; size < 70; ++size) {
    // The marks on either side must not be seen.
    const std::string around = "," + std::string(size, '\xe9') + ",";
    EXPECT_FALSE(contains(std::string_view(around).substr(1, size), ',', ';')) << size;
    for (std::size_t at = 0; at < size; ++at) {
      std::string text(size, '\xe9');
      text[at] = ' ';
      EXPECT_TRUE(contains(text, ',', ' ')) << size << ' ' << at;
      EXPECT_EQ(Words(text).peek().size(), at == 0 ? size - 1 : at) << size << ' ' << at;
    }
  }
}

}  // namespace
}  // namespace bobsled
