// The `HostLink`.
#pragma once

#include "bobsled/dataplane/host_link.hpp"
#include "bobsled/dataplane/ports/wiring.hpp"
#include "bobsled/dataplane/workers/exchange.hpp"
#include "bobsled/dataplane/workers/tally.hpp"

namespace bobsled::detail {

class HostDesk final : public HostLink {
 public:
  HostDesk(const Wiring& wiring, Exchange& exchange) : wiring_(wiring), exchange_(exchange) {}

  [[nodiscard]] int descriptor() const override { return exchange_.descriptor(); }
  void receive(const Receiver& receiver) override;
  void send(PortId port, Frame frame) override;
  void resend(HeldPacket packet) override { give_back(std::move(packet), Errand::Kind::resend); }
  void give_up(HeldPacket packet) override { give_back(std::move(packet), Errand::Kind::give_up); }
  void drop(HeldPacket packet, Verdict reason) override;

  /// Once the workers have ended: drops what waits, and from then on whatever is given to it.
  void close();

  [[nodiscard]] const Tally& tally() const { return tally_; }

 private:
  void give_back(HeldPacket packet, Errand::Kind kind);
  void post(const Errand& errand);

  const Wiring& wiring_;
  Exchange& exchange_;
  bool closed_ = false;
  std::vector<std::uint8_t> scratch_ = std::vector<std::uint8_t>(max_frame);
  Tally tally_;
};

}  // namespace bobsled::detail
