#include "bobsled/control/linux/ethtool.hpp"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <cstring>

namespace bobsled::kernel {
namespace {

// The requests below end in arrays, so they are laid out here as the words that they consist of.
using Request = std::vector<std::uint32_t>;

constexpr unsigned bits_per_block = 32;

}  // namespace

Ethtool::Ethtool(std::string interface)
    : interface_(std::move(interface)), socket_(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {}

bool Ethtool::ask(void* request) const {
  ifreq envelope{};
  interface_.copy(envelope.ifr_name, IFNAMSIZ - 1);
  envelope.ifr_data = static_cast<char*>(request);
  return ioctl(socket_.get(), SIOCETHTOOL, &envelope) >= 0;
}

std::optional<Ethtool::Queues> Ethtool::queues() const {
  ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
  if (!ask(&channels)) return std::nullopt;
  return Queues{std::max(1U, channels.rx_count + channels.combined_count),
                std::max(1U, channels.tx_count + channels.combined_count)};
}

/// The names are the same for every interface.
const std::vector<std::string>& Ethtool::feature_names() const {
  static std::vector<std::string> names;
  // ethtool_sset_info: the command, a reserved word, the mask of sets, and then the set's size.
  struct {
    std::uint32_t command = ETHTOOL_GSSET_INFO;
    std::uint32_t reserved = 0;
    std::uint64_t sets = 1U << ETH_SS_FEATURES;
    std::uint32_t count = 0;
  } size;
  if (!names.empty() || !ask(&size)) return names;
  // ethtool_gstrings: the command, the set, the count, and then the strings.
  constexpr std::size_t words_per_name = ETH_GSTRING_LEN / sizeof(std::uint32_t);
  Request strings{ETHTOOL_GSTRINGS, ETH_SS_FEATURES, size.count};
  strings.resize(3 + size.count * words_per_name);
  if (!ask(strings.data())) return names;
  for (std::size_t index = 0; index < size.count; ++index) {
    const auto* name = reinterpret_cast<const char*>(&strings[3 + index * words_per_name]);
    names.emplace_back(name, strnlen(name, ETH_GSTRING_LEN));
  }
  return names;
}

std::optional<unsigned> Ethtool::bit_of(std::string_view feature) const {
  const auto& names = feature_names();
  const auto found = std::ranges::find(names, feature);
  return found == names.end() ? std::nullopt : std::optional<unsigned>(found - names.begin());
}

Ethtool::Feature Ethtool::feature(std::string_view name) const {
  const auto bit = bit_of(name);
  if (!bit) return {};
  // ethtool_gfeatures: the command, the count, and then blocks of available, requested, active and never
  // changed.
  const std::uint32_t block = *bit / bits_per_block;
  Request features{ETHTOOL_GFEATURES, block + 1};
  features.resize(2 + 4 * (block + std::size_t{1}));
  if (!ask(features.data())) return {};
  const auto has_bit = [&](std::size_t word) {
    return (features[2 + 4 * block + word] >> *bit % bits_per_block & 1) != 0;
  };
  return {.is_on = has_bit(2), .is_fixed = !has_bit(0)};
}

bool Ethtool::set(std::string_view name, bool on) const {
  const auto bit = bit_of(name);
  if (!bit) return !on;
  // ethtool_sfeatures: the command, the count, and then all the blocks of valid and requested.
  const std::uint32_t blocks = (feature_names().size() + bits_per_block - 1) / bits_per_block;
  Request features{ETHTOOL_SFEATURES, blocks};
  features.resize(2 + std::size_t{2} * blocks);
  const std::size_t valid = 2 + std::size_t{2} * (*bit / bits_per_block);
  features[valid] = 1U << *bit % bits_per_block;
  features[valid + 1] = on ? features[valid] : 0;
  return ask(features.data()) && feature(name).is_on == on;
}

}  // namespace bobsled::kernel
