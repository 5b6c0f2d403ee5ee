// Routes and lists of prefixes in JSON and JSON Lines.
//
// document.hpp parses the text into records. A record of `ip -j route` or `ip -j neigh`, or of bobsled's own
// JSON, is put back into the words of `ip` and read as those are (ip_json.hpp).
//
// Any other record is searched for destinations, since every publisher nests them differently. An object is
// read as a list's row whose header is the object's keys, and a string in an array is a destination by
// itself. The rule of lists holds here too: an address is used, or it is an error. One that stands where no
// rule explains it shows that the file is of some other kind, such as another router's table, and ends the
// reading.
#pragma once

#include "bobsled/formats/io/lines.hpp"
#include "bobsled/formats/routers/iproute.hpp"

namespace bobsled::detail {

/// Reads all that follows the last line that `lines` returned.
Result<> read_json(LineReader& lines, Entries& entries, IpOutput& ip);

}  // namespace bobsled::detail
