// Opens a state of version 2, by a three-way merge.
//
// For each identity there is what the start-up files gave when the state was saved, what the table held then,
// and what the files give now. Where the first two are equal, the files decide. Anywhere else the table was
// changed at run time, and stays as it was saved. Rules have an order and no lasting identity, so
// they have a merge of their own (rule_merge.hpp).
//
// The RIB already holds what the files give now, so only the run-time changes are applied. Withdrawals come
// first. Unless the files have changed, the RIB then only grows towards the saved table, and meets no limit
// that the saved table did not keep.
#pragma once

#include "bobsled/control/state/baseline.hpp"
#include "bobsled/control/state/loader.hpp"
#include "bobsled/formats/io/lines.hpp"

namespace bobsled {

/// Reads the rest of `state`. `loader` has loaded the start-up files into `rib`, and `files` is the result.
/// Its rules are then brought in line with the merge.
Result<> merge_state(LineReader& state, Baseline& files, Loader& loader, Rib& rib);

}  // namespace bobsled
