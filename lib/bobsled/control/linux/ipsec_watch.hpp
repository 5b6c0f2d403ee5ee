// Notices Linux's IPsec policies. bobsled forwards in the clear what they would encrypt or refuse.
#pragma once

#include <memory>

struct mnl_socket;

namespace bobsled::kernel {

class IpsecWatch {
 public:
  IpsecWatch();

  /// Whether there is a policy that Linux applies to forwarded packets. It is false if the kernel lacks
  /// IPsec, or will not tell.
  [[nodiscard]] bool has_policies() const;

 private:
  std::shared_ptr<mnl_socket> socket_;
};

}  // namespace bobsled::kernel
