#include <fmt/core.h>

#include "bobctl/client.hpp"
#include "bobctl/commands.hpp"
#include "bobsled/formats/io/atomic_file.hpp"
#include "bobsled/formats/io/file_id.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

Result<> save_to(Client& client, const std::string& path) {
  if (path == "-") return client.request("save", write_output).map([](const std::string&) {});
  auto file = AtomicFile::create(path);
  if (!file) return fail(file.error());
  const auto write = [&](std::string& lines) { return file->write(std::exchange(lines, {})); };
  const auto old = FileId::of(path);
  auto saved = client.request(old ? fmt::format("save over {} {}", old->device, old->inode) : "save", write);
  // A router of an earlier release may still be running, as it is in the middle of an upgrade.
  if (!saved && saved.error().message == "unexpected 'over'") {
    print_message("warning: this router is too old to say whether it starts from " + path);
    saved = client.request("save", write);
  }
  return saved.and_then([&](const std::string&) { return file->commit(); });
}

}  // namespace

int save(const Connection& connection, const std::string& path) {
  const auto saved =
      Client::connect(connection.socket).and_then([&](Client client) { return save_to(client, path); });
  return saved ? exit_done : report_error(saved.error());
}

}  // namespace bobsled::app
