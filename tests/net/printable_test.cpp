#include "bobsled/net/printable.hpp"

#include <gtest/gtest.h>

namespace bobsled::detail {
namespace {

using namespace std::string_view_literals;

TEST(Printable, LeavesTextInAnyScriptAlone) {
  for (const std::string_view text :
       {"", "a b\\c~", "Zürich", "路由.txt", "\u00a0\u0800\ud7ff\ue000\U00010000\U0010ffff"}) {
    EXPECT_EQ(printable(text), text);
  }
}

TEST(Printable, EscapesControlsAndWhatIsNotUtf8) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"\x1b[2J", R"(\x1b[2J)"},
      {"\0\t\n\r\x1f\x7f"sv, R"(\x00\x09\x0a\x0d\x1f\x7f)"},
      {"\xc2\x80\xc2\x9f", R"(\xc2\x80\xc2\x9f)"},  // C1
      {"\x9b!", R"(\x9b!)"},
      {"Z\xfcrich", R"(Z\xfcrich)"},
      {"\xc0\x9b\xe0\x9f\xbf\xf0\x8f\xbf\xbf", R"(\xc0\x9b\xe0\x9f\xbf\xf0\x8f\xbf\xbf)"},  // overlong
      {"\xed\xa0\x80", R"(\xed\xa0\x80)"},                                                  // a surrogate
      {"\xf4\x90\x80\x80", R"(\xf4\x90\x80\x80)"},                                          // past U+10FFFF
      {"\xe8\xb7ü\xe8\xb7", R"(\xe8\xb7ü\xe8\xb7)"},
  };
  for (const auto& [text, escaped] : cases) {
    EXPECT_EQ(printable(text), escaped);
    EXPECT_EQ(printable(escaped), escaped);
  }
}

TEST(Printable, ALineOfAnyLengthIsWrittenWhole) {
  const std::string message = std::string(3000, '\n') + "ü";
  ::testing::internal::CaptureStderr();
  write_error_line("a\x1b: ", message);
  EXPECT_EQ(::testing::internal::GetCapturedStderr(), "a\\x1b: " + printable(message) + '\n');
}

}  // namespace
}  // namespace bobsled::detail
