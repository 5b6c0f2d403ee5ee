// Picks the cut for a set of boxes.
#pragma once

#include "bobsled/classify/lot/layout.hpp"

namespace bobsled::detail::lot {

inline constexpr std::size_t max_children = 1024;

/// A node with nothing under it yet. `records`, which it may reorder, are more than a list holds.
Cut choose_cut(const Arena& arena, std::span<Arena::Ref> records, std::size_t fields);

}  // namespace bobsled::detail::lot
