// What `route show` and `neigh show` are asked to list, in the words of `ip`.
#pragma once

#include <optional>
#include <string>

#include "bobsled/formats/io/words.hpp"
#include "bobsled/model/origin.hpp"

namespace bobsled {

/// Asks for the routes that meet every selector that is set.
struct RouteShow {
  /// `main` has the fed, kernel and BGP routes, and `local` those to the host. `all` adds the connected ones.
  enum class Table : std::uint8_t { main, local, all };

  std::optional<Family> family;
  /// The route's destination is exactly this one.
  std::optional<IpRange> destination;
  /// The route's destination holds all of this.
  std::optional<IpRange> match;
  /// The route's destination lies within this.
  std::optional<IpRange> root;
  /// The route is a default route, of either family.
  bool is_default = false;
  /// One of the route's gateways lies within this.
  std::optional<IpRange> via;
  std::string dev;
  /// A type's name in lower case, such as "blackhole" or "local".
  std::string_view type;
  std::optional<Origin> origin;
  std::optional<std::uint32_t> metric;
  Table table = Table::main;
};

/// Asks for the neighbours that meet every selector that is set.
struct NeighbourShow {
  std::optional<Family> family;
  std::optional<IpRange> within;
  std::string dev;
};

/// Takes `-4` or `-6`, if that is the next word and no family is set yet.
bool take_family(Words& words, std::optional<Family>& family);

/// Takes `show` as `ip` spells it, which includes leaving it out.
bool take_show(Words& words);

/// Both take all the remaining words. `family` is what came before the command.
Result<RouteShow> parse_route_selectors(Words& words, std::optional<Family> family);
Result<NeighbourShow> parse_neighbour_selectors(Words& words, std::optional<Family> family);

/// Returns "'NOUN' takes A, B or C, not 'WORD'", with the verb that was probably meant.
Error unknown_verb(std::string_view noun, std::string_view word,
                   std::initializer_list<std::string_view> verbs);

}  // namespace bobsled
