// Reads the start-up files again, into a RIB of their own, and compares them with what they gave before. It
// touches nothing of the running router, so it runs on a thread of its own.
#pragma once

#include "bobsled/control/state/loaded_files.hpp"

namespace bobsled {

/// Two sets of routes and neighbours. An identity that is in both is replaced.
struct TableDifference {
  Snapshot before;
  Snapshot after;
};

struct RereadFiles {
  LoadedFiles loaded;
  TableDifference difference;
  /// The ports that the files name and that the configuration lacks.
  std::vector<std::string> absent_ports;
};

/// `ports` are those that the files may name: first the configuration's in their order, and then absent ones.
Result<std::unique_ptr<RereadFiles>> reread_files(const Config& config, const std::vector<PortState>& ports,
                                                  const PackedTable& before,
                                                  const std::function<bool()>& is_cancelled, const Say& say);

}  // namespace bobsled
