#include "bobsled/formats/routers/foreign.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "bobsled/formats/io/words.hpp"
#include "bobsled/formats/lists/values.hpp"

namespace bobsled::detail {
namespace {

struct Telltale {
  /// Matches a whole line in lower case, with single blanks. `*` stands for any text, `?` for any word, and
  /// `9` for any number.
  std::string_view pattern;
  std::string_view source;
};

constexpr std::string_view router_screen = "a router's screen";
constexpr std::string_view bgp_screen = "a router's screen of BGP paths; dump them as MRT instead";
constexpr std::string_view ios_configuration =
    "a router's whole configuration; keep only its 'ip route' and 'ipv6 route' lines that are not indented";
constexpr std::string_view configuration = "a router's configuration";
constexpr std::string_view windows_screen = "the screen of Windows' 'route print', 'netsh' or 'Get-NetRoute'";
constexpr std::string_view bsd_screen = "the screen of 'netstat -r' on BSD, macOS or Solaris";

constexpr auto telltales = std::to_array<Telltale>({
    // IOS, NX-OS, EOS, FRR and FortiOS
    {"codes: ? - *", router_screen},
    {"gateway of last resort*", router_screen},
    {"* [9/9] via *", router_screen},
    {"*/9 [9/9]*", router_screen},
    {"*9 is directly connected*", router_screen},
    {"*9 is *subnetted, *", router_screen},
    {"*ubest/mbest*", router_screen},
    {"*/9 receive*", router_screen},
    {"interface ip-address ok*", router_screen},
    {"protocol address age *", router_screen},
    {"bgp table version is *", bgp_screen},
    {"*network next hop metric locprf*", bgp_screen},
    // Junos
    {"?: 9 destinations, *", router_screen},
    {"*/9 *[?/9]*", router_screen},
    {"destination type rtref *", router_screen},
    {"prefix nexthop med lclpref *", bgp_screen},
    // VRP, ProCurve, SR OS, RouterOS, PAN-OS and VPP
    {"destination gateway vlan type *", router_screen},
    {"destination/mask proto *", router_screen},
    {"dest prefix[flags] *", router_screen},
    {"flags: ? - *", router_screen},
    {"*dst-address *gateway *", router_screen},
    {"destination nexthop metric flags *", router_screen},
    {"ipv9-vrf:*", router_screen},
    {"active routes:", windows_screen},
    {"persistent routes:", windows_screen},
    {"network destination netmask *", windows_screen},
    {"if metric network destination *", windows_screen},
    {"ifindex destinationprefix *", windows_screen},
    {"publish type met prefix *", windows_screen},
    {"destination*gateway*flags*netif*", bsd_screen},
    {"destination gateway flags ref*", bsd_screen},
    {"? link#9 *", bsd_screen},
    {"? ? ugs *", bsd_screen},
    {"? ? ugsc*", bsd_screen},
    {"building configuration*", ios_configuration},
    {"frr version *", ios_configuration},
    {"hostname ?", ios_configuration},
    {"interface ?9*", ios_configuration},
    {"vrf ?", ios_configuration},
    {"vrf context ?", ios_configuration},
    {"exit-vrf", ios_configuration},
    {"router bgp 9*", ios_configuration},
    {"router ospf*", ios_configuration},
    {"router static", configuration},
    {"ip prefix-list *", configuration},
    {"ip* route-static *", configuration},
    {"set routing-options *", configuration},
    {"set protocols *", configuration},
    {"config router *", configuration},
    {"/ip* route*", configuration},
    {"route 9*;", configuration},
    {"* {", configuration},
});

/// A telltale is short, so a long line is judged by its start. That also bounds the search.
constexpr std::size_t most_matched_bytes = 200;

bool matches(std::string_view pattern, std::string_view text) {
  for (; !pattern.empty(); pattern.remove_prefix(1), text.remove_prefix(1)) {
    const char wildcard = pattern.front();
    if (wildcard != '*' && wildcard != '?' && wildcard != '9') {
      if (!text.starts_with(wildcard)) return false;
      continue;
    }
    if (wildcard == '*' && matches(pattern.substr(1), text)) return true;
    for (std::size_t i = 0; i < text.size(); ++i) {
      if (wildcard == '9' ? !is_digit(text[i]) : wildcard == '?' && text[i] == ' ') break;
      if (matches(pattern.substr(1), text.substr(i + 1))) return true;
    }
    return false;
  }
  return text.empty();
}

std::string normalised(std::string_view line) {
  std::string text;
  for (const char c : line) {
    if (text.size() == most_matched_bytes) break;
    if (c == '#' && text.ends_with(' ')) break;
    if (!is_blank(c) || !text.ends_with(' ')) text += is_blank(c) ? ' ' : lower_case(c);
  }
  return std::string(trim(text));
}

}  // namespace

std::optional<Error> recognise_foreign(std::string_view line) {
  const std::string text = normalised(line);
  for (const auto& [pattern, source] : telltales) {
    if (matches(pattern, text)) return Error{fmt::format("the file is not read, because it is {}", source)};
  }
  return std::nullopt;
}

void Opening::count_read(std::size_t indent, bool is_bare) {
  ++read_;
  entry_indent_ = is_bare ? std::optional(indent) : std::nullopt;
}

void Opening::count_strange(std::string_view line, std::size_t indent, std::uint64_t number,
                            const Error& error) {
  // A line that is indented under an entry probably says what to do with it.
  const bool is_nested = indent > std::exchange(entry_indent_, std::nullopt).value_or(indent);
  const std::size_t weight = (is_nested ? 2 : 0) + (holds_address(line) ? 1 : 0);
  evidence_ += weight;
  if (weight != 0 && !first_) first_ = {number, error};
}

std::optional<ForeignFile> Opening::verdict() const {
  // A few slips do not condemn a file that also has entries.
  if (evidence_ <= read_ || evidence_ < (read_ == 0 ? 2 : 3)) return std::nullopt;
  return ForeignFile{
      first_->line,
      {first_->error.message + "; the file is not read, because most of its first lines are in no "
                               "format that bobsled knows"}};
}

}  // namespace bobsled::detail
