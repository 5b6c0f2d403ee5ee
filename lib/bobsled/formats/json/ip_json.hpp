// The objects of `ip -j route` and `ip -j neigh`, and those of bobsled's `route show` and `neigh show`.
#pragma once

#include "bobsled/formats/json/document.hpp"

namespace bobsled::detail {

bool is_ip_route(JsonRecord::Value object);
bool is_ip_neighbour(JsonRecord::Value object);

/// Returns the line that `ip` would have printed without `-j`.
Result<std::string> route_as_words(JsonRecord::Value object);
Result<std::string> neighbour_as_words(JsonRecord::Value object);

}  // namespace bobsled::detail
