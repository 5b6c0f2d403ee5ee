#include "bobsled/dataplane/ports/eal.hpp"

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>

#include <algorithm>
#include <csignal>
#include <fstream>

#include "bobsled/net/address_space.hpp"
#include "bobsled/net/printable.hpp"

namespace bobsled::detail {
namespace {

/// Whether the user gave one of these options, in any of the forms that getopt takes.
bool names_any(const DataplaneConfig& config, std::initializer_list<std::string_view> options) {
  return std::ranges::any_of(config.eal_arguments, [&](const std::string& argument) {
    const std::size_t length = argument.starts_with("--") ? argument.find('=') : 2;
    return std::ranges::count(options, argument.substr(0, length)) != 0;
  });
}

std::string lcore_map(const std::vector<unsigned>& cores) {
  std::string map;
  for (std::size_t lcore = 0; lcore < cores.size(); ++lcore) {
    map += fmt::format("{}{}@{}", lcore == 0 ? "" : ",", lcore, cores[lcore]);
  }
  return map;
}

/// With huge pages the EAL reserves addresses for all the memory that it could ever have. Under a lower limit
/// it is asked to try only for a NIC, which cannot do without them.
bool can_use_huge_pages(const DataplaneConfig& config, const EalNeeds& needs) {
  constexpr std::size_t most_reserved = std::size_t{RTE_MAX_MEM_MB} << 20;
  const auto is_nic = [](const PortConfig& port) { return std::holds_alternative<PciDevice>(port.device); };
  return needs.free_huge_bytes >= needs.bytes &&
         (needs.address_space_limit.value_or(SIZE_MAX) > most_reserved ||
          std::ranges::any_of(config.ports, is_nic));
}

/// DPDK warns of each size of huge page that is not in use, and memif of having no second process to talk to.
bool is_false_alarm(std::string_view line) {
  const auto has = [&](std::string_view part) { return line.find(part) != std::string_view::npos; };
  return (has("No free ") && has(" kB hugepages reported")) ||
         has("mp action callback: Operation not supported");
}

/// Returns a stream that passes each line on as bobsled's own messages go, since DPDK's quote file names too.
FILE* open_log_stream() {
  const auto write = [](void*, const char* bytes, std::size_t size) -> ssize_t {
    for (std::string_view rest(bytes, size); !rest.empty();) {
      const std::string_view line = rest.substr(0, rest.find('\n'));
      if (!is_false_alarm(line)) write_error_line("", line);
      rest.remove_prefix(std::min(line.size() + 1, rest.size()));
    }
    return static_cast<ssize_t>(size);
  };
  FILE* stream = fopencookie(nullptr, "w", {.write = write});
  return stream != nullptr ? stream : stderr;
}

/// Threads that the EAL starts inherit the mask, so that signals reach the control lcore alone.
int init_with_signals_blocked(std::vector<char*>& argv) {
  sigset_t blocked;
  sigset_t before;
  sigemptyset(&blocked);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&blocked, signal);
  pthread_sigmask(SIG_BLOCK, &blocked, &before);
  const int result = rte_eal_init(static_cast<int>(argv.size()) - 1, argv.data());
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return result;
}

}  // namespace

// /proc/meminfo tells only of the default size.
std::size_t free_huge_bytes(const std::filesystem::path& folder) {
  std::size_t bytes = 0;
  std::error_code ignored;
  for (const auto& size : std::filesystem::directory_iterator(folder, ignored)) {
    const auto pages = [&](const char* file) {
      std::size_t count = 0;
      std::ifstream(size.path() / file) >> count;
      return count;
    };
    // The folder has a name like hugepages-2048kB.
    const std::string name = size.path().filename();
    const std::size_t kibibytes = std::strtoull(&name[name.find('-') + 1], nullptr, 10);
    const std::size_t free = pages("free_hugepages");
    bytes += (free - std::min(free, pages("resv_hugepages"))) * kibibytes << 10;
  }
  return bytes;
}

bool eal_arguments_name_cores(const DataplaneConfig& config) {
  return names_any(config, {"-l", "-c", "--lcores"});
}

std::vector<std::string> eal_arguments(const DataplaneConfig& config, const EalNeeds& needs) {
  std::vector<std::string> arguments;
  const auto add = [&](std::initializer_list<std::string> more) { arguments.insert(arguments.end(), more); };
  const auto given = [&](auto... options) { return names_any(config, {options...}); };

  if (!given("--log-level")) add({"--log-level", "warning", "--log-level", "lib.telemetry:error"});
  if (!eal_arguments_name_cores(config)) add({"--lcores", lcore_map(needs.cores)});

  const bool asks_huge = given("--in-memory", "--socket-mem", "--socket-limit", "--huge-dir", "--huge-unlink",
                               "--single-file-segments");
  const bool huge = !given("--no-huge") && (asks_huge || can_use_huge_pages(config, needs));
  if (!huge && !given("--no-huge")) add({"--no-huge"});
  if (!huge && !given("-m")) add({"-m", std::to_string((needs.bytes >> 20) + 1)});
  // With no files in common, any number of routers run side by side.
  if (!given("--file-prefix", "--proc-type", "--in-memory", "--no-shconf", "--huge-dir", "--huge-unlink",
             "--legacy-mem")) {
    add({huge ? "--in-memory" : "--no-shconf"});
  }

  bool has_pci = given("-a", "--allow", "-b", "--block");
  if (!has_pci && !given("--no-pci")) {
    for (const PortConfig& port : config.ports) {
      const auto* pci = std::get_if<PciDevice>(&port.device);
      if (pci != nullptr) add({"-a", pci->address});
      has_pci |= pci != nullptr;
    }
    if (!has_pci) add({"--no-pci"});
  }
  // Physical addresses need privileges, and only a NIC has a use for them.
  if (!has_pci && !given("--iova-mode")) add({"--iova-mode", "va"});

  arguments.insert(arguments.end(), config.eal_arguments.begin(), config.eal_arguments.end());
  return arguments;
}

Result<std::vector<unsigned>> start_eal(std::vector<std::string> arguments) {
  // The EAL keeps pointers into its arguments.
  static std::vector<std::string> kept;
  static bool running = false;
  if (!running) {
    kept = std::move(arguments);
    kept.insert(kept.begin(), "bobsled");
    std::vector<char*> argv;
    std::string line;
    for (std::string& argument : kept) {
      argv.push_back(argument.data());
      line += argv.size() == 1 ? "" : " " + argument;
    }
    argv.push_back(nullptr);
    rte_openlog_stream(open_log_stream());
    const int parsed = init_with_signals_blocked(argv);
    if (parsed < 0) {
      return fail(fmt::format("DPDK did not start ({}) with the arguments{}{}", rte_strerror(rte_errno), line,
                              under_address_space_limit()));
    }
    running = true;
    std::atexit([] { rte_eal_cleanup(); });
    if (const auto stray = static_cast<std::size_t>(parsed) + 1; stray < kept.size()) {
      return fail(fmt::format("{} is no EAL option, nor the value of one", argv[stray]));
    }
  }

  std::vector<unsigned> workers;
  unsigned lcore = 0;
  RTE_LCORE_FOREACH_WORKER(lcore) workers.push_back(lcore);
  if (workers.empty())
    return fail("the EAL arguments leave no lcore for a worker; on one CPU, use --lcores 0@0,1@0");
  return workers;
}

}  // namespace bobsled::detail
