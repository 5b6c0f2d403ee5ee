#include "bobsled/control/linux/ethtool.hpp"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

namespace bobsled::kernel {
namespace {

// The requests below end in arrays, so they are laid out here as the words that they consist of.
using Request = std::vector<std::uint32_t>;

constexpr unsigned bits_per_block = 32;

/// Linux answers with as many strings or counters as the driver has now, whatever room the request has. Their
/// number grows with the queues, so an unmapped page follows the room, and a longer answer fails there.
class GuardedRequest {
 public:
  GuardedRequest(std::initializer_list<std::uint32_t> head, std::size_t more_words) {
    const std::size_t page = sysconf(_SC_PAGESIZE);
    const std::size_t room = ((head.size() + more_words) * sizeof(std::uint32_t) + page - 1) / page * page;
    bytes_ = room + page;
    mapping_ = mmap(nullptr, bytes_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping_ == MAP_FAILED || mprotect(mapping_, room, PROT_READ | PROT_WRITE) != 0) return;
    words_ = static_cast<std::uint32_t*>(mapping_);
    std::ranges::copy(head, words_);
  }
  ~GuardedRequest() {
    if (mapping_ != MAP_FAILED) munmap(mapping_, bytes_);
  }
  GuardedRequest(const GuardedRequest&) = delete;
  GuardedRequest& operator=(const GuardedRequest&) = delete;

  /// Returns null if there was no memory.
  [[nodiscard]] std::uint32_t* words() const { return words_; }

 private:
  void* mapping_;
  std::size_t bytes_;
  std::uint32_t* words_ = nullptr;
};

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

std::uint32_t Ethtool::speed() const {
  ethtool_cmd settings{.cmd = ETHTOOL_GSET};
  if (!ask(&settings)) return 0;
  const std::uint32_t speed = ethtool_cmd_speed(&settings);
  return speed == static_cast<std::uint32_t>(SPEED_UNKNOWN) ? 0 : speed;
}

std::vector<std::string> Ethtool::strings(std::uint32_t set) const {
  // ethtool_sset_info: the command, a reserved word, the mask of sets, and then the set's size.
  struct {
    std::uint32_t command = ETHTOOL_GSSET_INFO;
    std::uint32_t reserved = 0;
    std::uint64_t sets = 0;
    std::uint32_t count = 0;
  } size{.sets = std::uint64_t{1} << set};
  if (!ask(&size) || size.count == 0) return {};
  // ethtool_gstrings: the command, the set, the count, and then the strings.
  constexpr std::size_t words_per_name = ETH_GSTRING_LEN / sizeof(std::uint32_t);
  const GuardedRequest request({ETHTOOL_GSTRINGS, set, size.count}, size.count * words_per_name);
  if (request.words() == nullptr || !ask(request.words()) || request.words()[2] != size.count) return {};
  std::vector<std::string> names;
  for (std::size_t index = 0; index < size.count; ++index) {
    const auto* name = reinterpret_cast<const char*>(request.words() + 3 + index * words_per_name);
    names.emplace_back(name, strnlen(name, ETH_GSTRING_LEN));
  }
  return names;
}

std::vector<std::pair<std::string, std::uint64_t>> Ethtool::statistics() const {
  std::vector<std::string> names = strings(ETH_SS_STATS);
  const std::uint32_t count = names.size();
  if (count == 0) return {};
  // ethtool_stats: the command, the count, and then the values, of two words each.
  const GuardedRequest request({ETHTOOL_GSTATS, count}, std::size_t{2} * count);
  if (request.words() == nullptr || !ask(request.words()) || request.words()[1] != count) return {};
  std::vector<std::pair<std::string, std::uint64_t>> figures;
  for (std::size_t index = 0; index < count; ++index) {
    std::uint64_t value = 0;
    std::memcpy(&value, request.words() + 2 + 2 * index, sizeof value);
    // Some drivers indent a name to show which queue it belongs to.
    figures.emplace_back(std::move(names[index].erase(0, names[index].find_first_not_of(' '))), value);
  }
  return figures;
}

/// The names are the same for every interface.
const std::vector<std::string>& Ethtool::feature_names() const {
  static std::vector<std::string> names;
  if (names.empty()) names = strings(ETH_SS_FEATURES);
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
