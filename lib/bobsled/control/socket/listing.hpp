// The frame around a list that is made a slice at a time. In JSON its lines together make an array.
#pragma once

#include <string>
#include <utility>

#include "bobsled/control/loop/job.hpp"

namespace bobsled {

class ListFrame {
 public:
  explicit ListFrame(bool json) : json_(json) {}

  [[nodiscard]] bool is_json() const { return json_; }

  /// Call this before each item.
  void begin_item(std::string& out) {
    if (json_) out += std::exchange(empty_, false) ? '[' : ',';
  }

  Progress end_slice(std::string& out, bool more) const {
    if (more) return Progress::more;
    if (json_) out += empty_ ? "[]\n" : "]\n";
    return Progress::done;
  }

 private:
  bool json_;
  bool empty_ = true;
};

}  // namespace bobsled
