// The regional registries' files of delegations, in the RIR statistics exchange format:
//
//     VERSION|REGISTRY|SERIAL|RECORDS|FIRST DATE|LAST DATE|UTC OFFSET
//     REGISTRY|*|TYPE|*|RECORDS|summary
//     REGISTRY|COUNTRY|TYPE|START|VALUE|DATE|STATUS[|HOLDER]
//
// The value is a count of addresses for `ipv4`, and need not be a power of two. For `ipv6` it is a length.
#pragma once

#include "bobsled/formats/entries/entries.hpp"

namespace bobsled::detail {

bool looks_like_delegated(std::string_view line);

Result<> read_delegated_line(std::string_view line, Entries& entries);

}  // namespace bobsled::detail
