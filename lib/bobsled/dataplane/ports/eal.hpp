// DPDK's environment abstraction layer.
#pragma once

#include <filesystem>

#include "bobsled/dataplane/config.hpp"

namespace bobsled::detail {

struct EalNeeds {
  /// The control lcore's CPU, and then each worker's.
  std::vector<unsigned> cores;
  std::size_t bytes = 0;
  /// The bytes in the huge pages that no one has taken.
  std::size_t free_huge_bytes = 0;
  std::optional<std::size_t> address_space_limit;
};

/// Adds up the free pages of every size.
std::size_t free_huge_bytes(const std::filesystem::path& folder = "/sys/kernel/mm/hugepages");

/// Whether the user's EAL arguments choose the lcores.
bool eal_arguments_name_cores(const DataplaneConfig& config);

/// Returns the arguments that bobsled works out for each matter that the user has left open, followed by the
/// user's own.
std::vector<std::string> eal_arguments(const DataplaneConfig& config, const EalNeeds& needs);

/// Starts the EAL for the rest of the process, unless it runs already. Returns the workers' lcores.
Result<std::vector<unsigned>> start_eal(std::vector<std::string> arguments);

}  // namespace bobsled::detail
