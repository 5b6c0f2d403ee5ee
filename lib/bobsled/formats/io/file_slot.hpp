// The name in a folder that an `AtomicFile` replaces. Unlike a `FileId`, it is there before the file is, and
// stays the same when the file is replaced. Unlike a path, it means the same in every mount namespace.
#pragma once

#include <fmt/core.h>
#include <sys/stat.h>

#include <filesystem>
#include <optional>
#include <string>

namespace bobsled {

/// Returns one word: the folder's device and inode, and the name's bytes in hexadecimal, joined by colons. It
/// follows links, also to a file that does not exist yet, and returns nothing if the folder is out of reach.
inline std::optional<std::string> file_slot(const std::string& path) {
  std::error_code error;
  constexpr int most_links = 40;
  std::filesystem::path file = path;
  for (int links = 0; links < most_links; ++links) {
    const auto target = std::filesystem::read_symlink(file, error);
    if (error) break;
    file = file.parent_path() / target;
  }
  struct stat folder{};
  if (::stat((file.parent_path() / ".").c_str(), &folder) != 0) return std::nullopt;
  std::string slot = fmt::format("{}:{}:", folder.st_dev, folder.st_ino);
  for (const unsigned char byte : file.filename().string()) slot += fmt::format("{:02x}", byte);
  return slot;
}

}  // namespace bobsled
