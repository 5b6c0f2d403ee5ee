// What all the names of one file have in common, be they other spellings, symbolic links or hard links.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <optional>
#include <string>

namespace bobsled {

struct FileId {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;

  /// Only a regular file has an id, since only there does writing destroy what was in it.
  static std::optional<FileId> of(const std::string& path) {
    struct stat status{};
    if (::stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
    return FileId{status.st_dev, status.st_ino};
  }

  friend bool operator==(const FileId&, const FileId&) = default;
};

}  // namespace bobsled
