// The offloads that change a frame before a port can see it.
#pragma once

#include <array>

#include "bobsled/control/linux/borrowed_settings.hpp"

namespace bobsled::kernel {

/// These merge a flow's frames into one that no buffer holds.
inline constexpr std::array merging_offloads{InterfaceSetting::gro, InterfaceSetting::hardware_gro,
                                             InterfaceSetting::lro};

/// Returns every interface whose frames go on to this one, such as a bond's members.
std::vector<Link> links_under(const Link& top, const std::vector<Link>& all);

/// A veth hands XDP packets whose checksums the sender left to hardware that is not there.
void warn_of_unfinished_checksums(const Link& link, const Warn& warn);

}  // namespace bobsled::kernel
