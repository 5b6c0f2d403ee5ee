#include "bobsled/formats/lists/columns.hpp"

#include <algorithm>
#include <array>

#include "bobsled/formats/io/words.hpp"

namespace bobsled::detail {
namespace {

struct RoleNames {
  Role role;
  std::string_view names;
};

constexpr auto role_names = std::to_array<RoleNames>({
    {Role::network,
     " prefix prefixes ipprefix ipvprefix addressprefix cidr cidrs ipcidr ipvcidr cidrip cidripv cidrblock "
     "pfx network networks ipnetwork networkaddress net netblock block subnet subnets route routes "
     "destination dest dst "
     "destinationprefix destinationnetwork range iprange netrange inetnum "},
    {Role::address, " address addresses addr ip ips ipv ipaddress ipvaddress ipaddr host "},
    {Role::first,
     " first start from begin low firstip startip fromip beginip ipfirst ipstart ipfrom iplow firstaddress "
     "startaddress rangestart iprangestart startipnum networkstartip networkstartinteger "},
    {Role::last,
     " last end to stop high lastip endip toip iplast ipend ipto iphigh lastaddress endaddress rangeend "
     "iprangeend endipnum networklastip networklastinteger broadcast "},
    {Role::mask,
     " mask netmask genmask subnetmask networkmask length len prefixlength prefixlen masklength masklen "
     "bits plen pfxlen netbits maskbits cidrmask prefixsize slash "},
    {Role::gateway,
     " gateway gw nexthop nexthops nexthopip nexthopaddress gatewayip gatewayaddress nh via hop uplink "},
    {Role::dev, " dev device iface "},
    {Role::interface, " interface intf netif outgoinginterface "},
    {Role::action, " action "},
    {Role::type, " type routetype op operation "},
    {Role::metric, " metric "},
    {Role::distance, " distance ad admindistance administrativedistance cost "},
    {Role::preference, " preference pref priority localpref localpreference weight "},
    {Role::rank, " rank "},
    {Role::table, " vrf vrfname table tableid routingtable routinginstance "},
    {Role::label,
     " as asn origin originas country cc name label comment comments description note notes remark remarks "
     "reason "
     "org organization organisation owner id hits score attacks attempts reports "},
    {Role::ignored, " ignore ignored "},
});

/// Joins the names of two words, so that a header that only blanks divide has one word for each column.
std::string join_two_word_names(std::string_view line) {
  std::string joined(line);
  for (std::size_t i = 0; i < joined.size(); ++i) {
    for (const std::string_view name :
         {"next hop", "ip address", "ip range", "subnet mask", "prefix length"}) {
      if (starts_with_keyword(line.substr(i), name)) joined[i + name.find(' ')] = '_';
    }
  }
  return joined;
}

}  // namespace

Role role_named(std::string_view name) {
  std::string letters = " ";
  for (const char c : name) {
    if (is_letter(c)) letters += lower_case(c);
  }
  letters += ' ';
  for (const auto& [role, names] : role_names) {
    if (names.find(letters) != std::string_view::npos) return role;
  }
  return Role::unknown;
}

bool Columns::has(Role role) const { return std::ranges::find(all, role, &Column::role) != all.end(); }

std::optional<Columns> Columns::named_by(std::string_view line) {
  const std::string joined = join_two_word_names(line);
  const Fields header(joined);
  Columns columns{.separator = header.separator()};
  for (std::size_t i = 0; i < header.size(); ++i) {
    const std::string_view name =
        header[i].empty() ? "" : line.substr(header[i].data() - joined.data(), header[i].size());
    columns.all.push_back({std::string(name), role_named(name)});
  }
  const auto known =
      std::ranges::count_if(columns.all, [](const Column& c) { return c.role != Role::unknown; });
  // A line that only blanks divide is often a title, such as "IP route table", or a mistyped command. So a
  // third of its names must be known, and one must be more than a word for routes.
  const auto size = std::ssize(columns.all);
  const bool says_more = std::ranges::any_of(columns.all, [](const Column& column) {
    return column.role > Role::first && column.role != Role::table && column.role != Role::unknown;
  });
  if (columns.separator == ' ' && size > 1 && (known < 2 || known * 3 < size || !says_more))
    return std::nullopt;
  if (columns.has_destination()) return columns;
  const bool routes = std::ranges::any_of(columns.all, [](const Column& column) {
    return column.role >= Role::mask && column.role <= Role::table && column.role != Role::type;
  });
  if (!routes || columns.all[0].role != Role::unknown) return std::nullopt;
  columns.all[0].role = Role::network;
  return columns;
}

}  // namespace bobsled::detail
