// The subcommands of bobsled-bench and their options.
#pragma once

#include <string>
#include <vector>

#include "bobsled/table/table.hpp"

namespace bobsled::bench {

/// What every measuring subcommand takes.
struct CommonOptions {
  std::vector<std::string> routes;   ///< None stands for a made-up table of today's size and shape.
  std::vector<std::string> engines;  ///< None stands for the subcommand's default.
  unsigned rounds = 9;
  bool json = false;
};

struct LookupOptions : CommonOptions {
  std::vector<std::string> updates;
  unsigned repeat = 1;
  Simd simd = Simd::avx512;
};
Result<> run_lookup(const LookupOptions& options);

struct UpdateOptions : CommonOptions {
  std::vector<std::string> updates;
};
Result<> run_update(const UpdateOptions& options);

/// Its `routes` are ClassBench rule files.
struct ClassifyOptions : CommonOptions {};
Result<> run_classify(const ClassifyOptions& options);

struct TableFileOptions {
  std::string routes_out;
  std::string updates_out;
  double scale = 1;
  std::size_t updates = 1'000'000;
  std::size_t host_routes = 0;
};
Result<> run_table(const TableFileOptions& options);

}  // namespace bobsled::bench
