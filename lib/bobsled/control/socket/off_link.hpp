// The warnings about a gateway on no port's subnet and about a port that cannot be used. Each is given once,
// however many routes name it.
#pragma once

#include <set>

#include "bobsled/net/text.hpp"
#include "bobsled/rib/rib.hpp"

namespace bobsled {

class OffLinkWarnings {
 public:
  std::optional<std::string> about(const Applied& applied) {
    if (const PortState* port = applied.unusable_port; port != nullptr && ports_.insert(port->name).second) {
      return "the port " + quote(port->name) +
             (port->is_member
                  ? " is a member of a bond; what names it is kept, and has no effect: name the bond"
                  : " is not in the configuration; what names it is kept, and has no effect until it "
                    "returns");
    }
    if (!applied.off_link || warned_.size() == most || !warned_.insert(*applied.off_link).second) {
      return std::nullopt;
    }
    return "the gateway " + to_string(*applied.off_link) +
           " is on no port's subnet; its routes are kept, and forward nothing until it is or 'dev' names a "
           "port" +
           (warned_.size() == most ? " (no more such gateways will be reported)" : "");
  }

 private:
  static constexpr std::size_t most = 100;
  std::set<IpAddress> warned_;
  std::set<std::string> ports_;
};

}  // namespace bobsled
