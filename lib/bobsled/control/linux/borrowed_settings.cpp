#include "bobsled/control/linux/borrowed_settings.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <fstream>

#include "bobsled/control/linux/ethtool.hpp"
#include "bobsled/control/linux/netlink.hpp"
#include "bobsled/control/linux/sysctl.hpp"

namespace bobsled::kernel {
namespace {

/// The names are in the order of `InterfaceSetting`.
constexpr auto setting_names = std::to_array<std::string_view>(
    {"rx-vlan-hw-parse", "rx-vlan-stag-hw-parse", "rx-vlan-filter", "rx-gro", "rx-gro-hw", "rx-lro",
     "rp_filter", "disable_ipv6", "accept_ra", "forwarding"});

std::string_view name_of(InterfaceSetting setting) {
  return setting_names[static_cast<std::size_t>(setting)];
}

std::string sysctl_of(const std::string& interface, InterfaceSetting setting) {
  return fmt::format("{}/conf/{}/{}", setting == InterfaceSetting::rp_filter ? "ipv4" : "ipv6", interface,
                     name_of(setting));
}

std::optional<int> read_setting(const std::string& interface, InterfaceSetting setting) {
  if (setting < InterfaceSetting::rp_filter)
    return Ethtool(interface).feature(name_of(setting)).is_on ? 1 : 0;
  return read_sysctl(sysctl_of(interface, setting));
}

bool write_setting(const std::string& interface, InterfaceSetting setting, int value) {
  if (setting < InterfaceSetting::rp_filter) return Ethtool(interface).set(name_of(setting), value != 0);
  return exchange_sysctl(sysctl_of(interface, setting), static_cast<char>('0' + value)).has_value();
}

/// An interface's number means the same only until a reboot, and only in one network namespace.
std::string scope_of_indexes() {
  std::string boot = "unknown";
  std::ifstream("/proc/sys/kernel/random/boot_id") >> boot;
  std::uint64_t name_space = 0;
  socklen_t size = sizeof name_space;
  const Descriptor any(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  getsockopt(any.get(), SOL_SOCKET, SO_NETNS_COOKIE, &name_space, &size);
  return fmt::format("{}/{}", boot, name_space);
}

}  // namespace

BorrowedSettings::BorrowedSettings(std::string file, Warn warn)
    : file_(std::move(file)), warn_(std::move(warn)) {
  read_file();
  put_back();
}

bool BorrowedSettings::set(IfIndex index, InterfaceSetting setting, int value) {
  const auto interface = interface_name(index);
  const auto old = interface ? read_setting(*interface, setting) : std::nullopt;
  if (!old || old == value) return old.has_value();
  if (setting < InterfaceSetting::rp_filter && Ethtool(*interface).feature(name_of(setting)).is_fixed)
    return false;
  const auto is_same = [&](const OldValue& each) { return each.index == index && each.setting == setting; };
  if (std::ranges::none_of(old_values_, is_same)) {
    old_values_.push_back({index, setting, *old});
    write_entry(old_values_.back(), old_values_.size() == 1);
  }
  return write_setting(*interface, setting, value);
}

void BorrowedSettings::read_file() {
  // The folder may be open to all, and another user's file must not choose what is changed.
  struct stat status{};
  if (lstat(file_.c_str(), &status) != 0 || !S_ISREG(status.st_mode) || status.st_uid != geteuid()) return;
  std::ifstream lines(file_);
  std::string word;
  if (lines >> word && word == scope_of_indexes()) {
    for (OldValue old{}; lines >> old.index >> word >> old.value;) {
      const auto* name = std::ranges::find(setting_names, word);
      old.setting = static_cast<InterfaceSetting>(name - setting_names.begin());
      if (name != setting_names.end()) old_values_.push_back(old);
    }
  }
  if (old_values_.empty()) unlink(file_.c_str());
}

// The file has to outlast the process but not the machine, so it is not synced.
void BorrowedSettings::write_entry(const OldValue& old, bool is_first) const {
  const std::string text = fmt::format("{}{} {} {}\n", is_first ? scope_of_indexes() + '\n' : "", old.index,
                                       name_of(old.setting), old.value);
  const int flags = O_WRONLY | O_APPEND | O_NOFOLLOW | O_CLOEXEC | (is_first ? O_CREAT | O_EXCL : 0);
  const Descriptor file(open(file_.c_str(), flags, 0600));
  if (!file || write(file.get(), text.data(), text.size()) != std::ssize(text)) {
    warn_(fail_with_errno("cannot write " + file_).value().message + "; if bobsled is killed, " +
          std::string(name_of(old.setting)) + " will not be put back");
  }
}

void BorrowedSettings::put_back(const OldValue& old) const {
  const auto interface = interface_name(old.index);
  if (!interface || read_setting(*interface, old.setting).value_or(old.value) == old.value) return;
  if (!write_setting(*interface, old.setting, old.value))
    warn_(fmt::format("cannot put {} of {} back to {}", name_of(old.setting), *interface, old.value));
}

void BorrowedSettings::put_back() {
  if (old_values_.empty()) return;
  for (; !old_values_.empty(); old_values_.pop_back()) put_back(old_values_.back());
  unlink(file_.c_str());
}

void BorrowedSettings::put_back_unless(const std::function<bool(IfIndex, InterfaceSetting)>& is_needed) {
  std::vector<OldValue> kept;
  std::vector<OldValue> spare;
  for (const OldValue& old : old_values_) (is_needed(old.index, old.setting) ? kept : spare).push_back(old);
  if (spare.empty()) return;
  old_values_.swap(kept);
  for (; !spare.empty(); spare.pop_back()) put_back(spare.back());
  unlink(file_.c_str());
  for (const OldValue& old : old_values_) write_entry(old, &old == old_values_.data());
}

}  // namespace bobsled::kernel
