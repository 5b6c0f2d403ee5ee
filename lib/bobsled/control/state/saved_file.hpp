// The format of the state file and of `bobctl save`: a heading with the version, and then commands.
//
// Version 1 is the whole table and no more, and `bobctl save` writes it. Version 2, the state file's, also
// tells in comments what the start-up files gave, so it is still a file of commands:
//
//     # bobsled state, version 2
//     # was: rule replace 20 proto esp deny  # unnumbered      its file gave this rule no number
//     # was: route replace 198.51.100.0/24 via 192.0.2.2       the files gave this; changed at run time
//     # was: route replace 203.0.113.0/24 via 192.0.2.2        the files gave this; deleted at run time
//     rule replace 10 proto gre deny  # loaded                 as the files gave it
//     route replace 198.51.100.0/24 via 192.0.2.3              set at run time
//
// The `was` lines come first, so that a start makes room before it adds anything.
//
// In either version, a line `# absent port: NAME` after the heading names a port that a reload has taken
// away, and that entries still name.
#pragma once

#include "bobsled/control/loop/job.hpp"
#include "bobsled/control/socket/change_watchers.hpp"
#include "bobsled/control/state/baseline.hpp"
#include "bobsled/formats/io/lines.hpp"

namespace bobsled {

/// A saved file's first line is this and the version.
inline constexpr std::string_view saved_file_heading = "# bobsled state, version ";
inline constexpr unsigned plain_version = 1;
inline constexpr unsigned state_version = 2;
inline constexpr std::string_view was_mark = "# was: ";
inline constexpr std::string_view absent_port_mark = "# absent port: ";
inline constexpr std::string_view loaded_mark = "# loaded";
inline constexpr std::string_view unnumbered_mark = "# unnumbered";

/// A state of version 1 has a line that starts with this. `bobctl save` does not write it.
inline constexpr std::string_view fingerprint_heading = "# start-up files: ";

struct Heading {
  std::optional<std::string> version;
  /// The whole line of the fingerprint, if there is one.
  std::string fingerprint;
};

/// Looks among the comments and blank lines at the top. Unless the version is 1, it stops after its line.
Heading read_heading(LineReader& lines);

/// Whether the path names a regular file that has the heading. Nothing is taken from a pipe.
bool is_saved_file(const std::string& path);

/// Returns the absent ports of a saved file. Any other path has none.
std::vector<std::string> absent_ports_of(const std::string& path);

/// Prints the RIB as it is at one moment, though it changes between the slices. With `loaded`, which is what
/// the start-up files gave, it prints version 2, and otherwise version 1.
Job dump_saved_file(const Rib& rib, ChangeWatchers& watchers, const Baseline* loaded = nullptr);

/// Does the same for a RIB that does not change until the job is done, and so needs no memory for a copy.
Job dump_still_rib(const Rib& rib, const Baseline* loaded = nullptr);

/// Returns the whole of version 1 at once.
std::string saved_text(const Rib& rib);

}  // namespace bobsled
