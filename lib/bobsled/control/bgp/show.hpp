// The `bgp show` command, and the neighbours in `stats` and `monitor`.
#pragma once

#include "bobsled/control/bgp/speaker.hpp"
#include "bobsled/control/metrics/stats.hpp"
#include "bobsled/control/socket/reply.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

/// The speaker is null if the configuration has never had a `bgp` key.
Result<Reply> answer_bgp(Words words, bool json, const BgpSpeaker* speaker, const Rib& rib);

/// The text form is a comment, so that what `monitor` prints can still be fed to a router.
std::string describe_bgp_event(const bgp::Session& session, const std::string& text, bool json);

void add_bgp_stats(Stats& stats, const BgpSpeaker& speaker);

}  // namespace bobsled
