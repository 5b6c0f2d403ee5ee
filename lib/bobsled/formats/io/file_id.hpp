// What all the names of one file have in common, be they other spellings, symbolic links or hard links.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <optional>
#include <string>

#include "bobsled/formats/io/words.hpp"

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

  /// Takes the two numbers that follow `over` in a command.
  static Result<FileId> parse(Words& words) {
    const auto device = parse_unsigned(words.take());
    const auto inode = parse_unsigned(words.take());
    if (!device || !inode) return fail("'over' needs the numbers of a file's device and inode");
    return FileId{*device, *inode};
  }

  friend bool operator==(const FileId&, const FileId&) = default;
};

}  // namespace bobsled
