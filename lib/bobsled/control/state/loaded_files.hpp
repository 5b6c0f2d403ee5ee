// Loads the start-up files, and remembers what they gave. A save and a reload both compare the table with
// that, to tell what was changed at run time.
#pragma once

#include "bobsled/control/state/baseline.hpp"
#include "bobsled/control/state/file_rules.hpp"
#include "bobsled/control/state/loader.hpp"
#include "bobsled/control/state/packed_table.hpp"

namespace bobsled {

struct LoadedFiles {
  std::unique_ptr<Baseline> baseline;
  std::shared_ptr<const PackedTable> packed;
  /// The rules with the numbers that the files alone give them.
  FileRules rules;
  /// It has each file's size and times from before it was read. It is empty if that would not show an edit.
  std::optional<std::string> stamp;
  /// What the files give depends on the ports' places or subnets.
  bool rely_on_ports = false;
  /// The configuration lists the state among the files. It was not loaded with them.
  bool has_state = false;
};

/// Loads the files into a RIB that has only ports. `limit_waived` is set from the first saved file on.
Result<LoadedFiles> load_files(const Config& config, Loader& loader, Rib& rib, bool& limit_waived);

/// Whether the files of `next` are sure to be those that were loaded under `config`, and to be as they were.
bool are_unchanged(const LoadedFiles& loaded, const Config& config, const Config& next);

/// Gives the RIB the absent ports that a saved file names.
Result<> reserve_saved_ports(const std::string& path, Rib& rib);

}  // namespace bobsled
