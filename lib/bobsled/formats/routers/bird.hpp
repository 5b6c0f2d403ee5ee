// BIRD's `show route`, with `all` or without. From version 2 on, the next hops have lines of their own:
//
//     Table master4:
//     198.51.100.0/24      unicast [s1 10:00:00.000] * (200)
//             via 192.0.2.2 on eth0
//                          unicast [s2 10:00:00.000] (100)
//             via 192.0.2.3 on eth0
//
// Version 1 puts a single next hop in the place of `unicast`. A star marks the route that BIRD has chosen.
#pragma once

#include <array>

#include "bobsled/formats/entries/entries.hpp"
#include "bobsled/formats/io/words.hpp"

namespace bobsled::detail {

class BirdTable {
 public:
  explicit BirdTable(Entries& entries) : entries_(entries) {}

  /// Whether the line is one that only BIRD prints.
  static bool starts_listing(std::string_view line);

  /// Whether a listing has begun, and the line could belong to it.
  [[nodiscard]] bool continues(std::string_view line, std::size_t indent) const;

  Result<> read(std::string_view line);

  /// Passes on the last network's route. Its lines must be complete.
  void finish();

 private:
  enum class Path : std::uint8_t { none, chosen, passed_over };

  Result<> read_path(std::string_view line);
  Result<> read_next_hop(Words words);
  bool is_of_first_table(Family family);

  Entries& entries_;
  bool in_listing_ = false;
  std::string table_;
  /// For each family, the first table that has listed a route of it.
  std::array<std::optional<std::string>, 2> first_tables_;

  /// The network whose paths are being listed, with its best path so far. It is unset if it is skipped.
  std::optional<Route> route_;
  std::uint64_t route_line_ = 0;
  std::optional<Error> fault_;
  /// What becomes of the path whose next hops are being listed.
  Path path_ = Path::none;
};

}  // namespace bobsled::detail
