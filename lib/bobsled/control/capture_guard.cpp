#include "bobsled/control/capture_guard.hpp"

#include "bobsled/control/state/overwrites.hpp"

namespace bobsled {

Result<> check_capture_over(const Config& config, FileId target) {
  const std::string refusal = "the capture would overwrite ";
  if (FileId::of(config.state) == target) return fail(refusal + "the state file " + config.state);
  for (const StartupFile& file : config.load) {
    if (FileId::of(file.path) == target) return fail(refusal + "the start-up file " + file.path);
  }
  return check_save_over(config, target).map_error([](Error error) {
    constexpr std::string_view subject = "a save";
    if (error.message.starts_with(subject)) error.message.replace(0, subject.size(), "the capture");
    return error;
  });
}

}  // namespace bobsled
