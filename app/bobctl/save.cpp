#include "bobctl/client.hpp"
#include "bobctl/commands.hpp"
#include "bobsled/formats/io/atomic_file.hpp"
#include "common/console.hpp"

namespace bobsled::app {
namespace {

Result<> save_to(Client& client, const std::string& path) {
  if (path == "-") return client.request("save", write_output).map([](const std::string&) {});
  // A router that is asked for its own state file writes that itself, and sends no data.
  std::optional<AtomicFile> file;
  const auto write = [&](std::string& lines) {
    const auto create = [&](AtomicFile created) { file.emplace(std::move(created)); };
    return (file ? Result<>() : AtomicFile::create(path).map(create)).and_then([&] {
      return file->write(std::exchange(lines, {}));
    });
  };
  const auto saved = client.request_over(path, "save", write);
  return saved.and_then([&](const std::string&) { return file ? file->commit() : Result<>(); });
}

}  // namespace

int save(const Connection& connection, const std::string& path) {
  const auto saved =
      Client::connect(connection.socket).and_then([&](Client client) { return save_to(client, path); });
  return saved ? exit_done : report_error(saved.error());
}

}  // namespace bobsled::app
