#include "bobsled/control/config/saved_heading.hpp"

#include "bobsled/formats/io/file_id.hpp"
#include "bobsled/formats/io/lines.hpp"

namespace bobsled {

bool is_saved_file(const std::string& path) {
  if (!FileId::of(path)) return false;
  auto lines = LineReader::open(path);
  return lines && lines->next().value_or("").starts_with(saved_file_heading);
}

}  // namespace bobsled
