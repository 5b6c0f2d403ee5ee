// The real tables, updates and rules, which are not part of the project.
#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>

namespace bobsled::testing {

/// The folder that BOBSLED_DATA names.
inline std::filesystem::path data_folder() {
  const char* folder = std::getenv("BOBSLED_DATA");
  return folder != nullptr ? folder : "../shared/data";
}

}  // namespace bobsled::testing

#define SKIP_WITHOUT_DATA()                                            \
  if (!std::filesystem::is_directory(bobsled::testing::data_folder())) \
  GTEST_SKIP() << "no real data in " << bobsled::testing::data_folder()
