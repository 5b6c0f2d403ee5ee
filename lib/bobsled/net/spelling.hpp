// Finds the word that a user meant to type.
#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>

namespace bobsled::detail {

/// Says how unlike a typed word is to a known one, so that the least is the nearest. A word that begins the
/// other comes first. Then the edits count, and swapping two neighbouring letters is one edit.
std::pair<bool, std::size_t> spelling_distance(std::string_view typed, std::string_view known);

/// Keeps the nearest of the words that it is shown, if any is near enough to have been meant.
class Suggestion {
 public:
  explicit Suggestion(std::string_view typed) : typed_(typed) {}

  /// The word must outlive this object.
  void consider(std::string_view known);

  /// Returns "; did you mean 'WORD'?" for the end of a message, or an empty text.
  [[nodiscard]] std::string text() const;

  /// Every text that is not empty starts so.
  static constexpr std::string_view lead = "; did you mean ";

 private:
  std::string_view typed_;
  std::string_view nearest_;
  std::pair<std::size_t, bool> distance_;
};

/// Returns the text of a `Suggestion` that was shown these words.
std::string did_you_mean(std::string_view typed, std::initializer_list<std::string_view> known);

}  // namespace bobsled::detail
