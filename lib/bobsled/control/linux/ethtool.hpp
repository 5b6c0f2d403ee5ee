// What `ethtool`, `ethtool -l`, `-S`, `-k` and `-K` do, for one interface.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "bobsled/net/descriptor.hpp"

namespace bobsled::kernel {

class Ethtool {
 public:
  struct Queues {
    unsigned rx = 1;
    unsigned tx = 1;
  };

  explicit Ethtool(std::string interface);

  /// Returns none if the driver does not tell.
  [[nodiscard]] std::optional<Queues> queues() const;

  /// Returns the link's speed in Mbit/s, or 0 if the driver does not tell.
  [[nodiscard]] std::uint32_t speed() const;
  /// Returns the driver's own counters, with their names.
  [[nodiscard]] std::vector<std::pair<std::string, std::uint64_t>> statistics() const;

  struct Feature {
    bool is_on = false;
    bool is_fixed = true;
  };

  /// Features go by the kernel's names, such as "rx-gro". One that the kernel does not know is off for good.
  [[nodiscard]] Feature feature(std::string_view name) const;
  /// Returns whether the feature is now as asked.
  [[nodiscard]] bool set(std::string_view name, bool on) const;

 private:
  bool ask(void* request) const;
  [[nodiscard]] std::vector<std::string> strings(std::uint32_t set) const;
  [[nodiscard]] std::optional<unsigned> bit_of(std::string_view feature) const;
  [[nodiscard]] const std::vector<std::string>& feature_names() const;

  std::string interface_;
  Descriptor socket_;
};

}  // namespace bobsled::kernel
