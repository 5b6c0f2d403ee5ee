// The settings of Linux interfaces that bobsled changes of its own accord, and puts back when it stops.
//
// A killed process can put nothing back. So each old value is first written to a file, and a run that finds
// such a file puts those values back before it changes any.
#pragma once

#include <vector>

#include "bobsled/control/linux/kernel_sync.hpp"

namespace bobsled::kernel {

/// The first ones are ethtool's features, and those from `rp_filter` on are sysctls.
enum class InterfaceSetting : std::uint8_t {
  strip_vlan,
  strip_service_vlan,
  filter_vlans,
  gro,
  hardware_gro,
  lro,
  rp_filter,
  disable_ipv6,
  accept_ra,
  ipv6_forwarding,
};

class BorrowedSettings {
 public:
  BorrowedSettings(std::string file, Warn warn);
  ~BorrowedSettings() { put_back(); }
  BorrowedSettings(const BorrowedSettings&) = delete;
  BorrowedSettings& operator=(const BorrowedSettings&) = delete;

  /// Returns whether the setting now has the value, which has one digit.
  bool set(IfIndex index, InterfaceSetting setting, int value);

  /// Puts back the settings that no port needs any more, and forgets those of interfaces that are gone.
  void put_back_unless(const std::function<bool(IfIndex, InterfaceSetting)>& is_needed);

 private:
  struct OldValue {
    IfIndex index;
    InterfaceSetting setting;
    int value;
  };

  void read_file();
  void write_entry(const OldValue& old, bool is_first) const;
  void put_back(const OldValue& old) const;
  void put_back();

  std::string file_;
  Warn warn_;
  std::vector<OldValue> old_values_;
};

}  // namespace bobsled::kernel
