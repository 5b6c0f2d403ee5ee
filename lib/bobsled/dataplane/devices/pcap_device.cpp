#include "bobsled/dataplane/devices/pcap_device.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include "bobsled/dataplane/devices/capture_feed.hpp"
#include "bobsled/dataplane/devices/capture_output.hpp"
#include "bobsled/dataplane/devices/device_name.hpp"
#include "bobsled/dataplane/devices/ethdev_device.hpp"

namespace bobsled::detail {
namespace {

class CaptureDevice final : public EthdevDevice {
 public:
  explicit CaptureDevice(const Request& request) : EthdevDevice(request, "") {}

  Result<> open(Pools& pools) override {
    const auto& pcap = std::get<PcapDevice>(request_.port.device);
    Result<> done = choose_arguments(pcap).and_then([&] { return EthdevDevice::open(pools); });
    if (!done) return done;
    traits_.discards = request_.files.outputs.empty();
    if (request_.files.inputs.empty()) traits_.rx.clear();
    if (!pcap.tx.empty()) done = open_output(pcap);
    if (done && pcap.read) done = start_feed(pcap);
    return done;
  }

  void begin(bool is_reload) override {
    if (output_) output_->begin(is_reload);
  }

  void close() override {
    EthdevDevice::close();
    output_.reset();
  }

  DeviceLosses read_losses() override {
    return EthdevDevice::read_losses() + DeviceLosses{.rx_errors = feed_ ? feed_->losses() : 0};
  }

  [[nodiscard]] Result<> output_status() const override { return output_ ? output_->status() : Result<>(); }

 private:
  /// The input is passed by descriptor, since a path may hold commas and other characters that DPDK would
  /// parse.
  Result<> choose_arguments(const PcapDevice& pcap) {
    if (pcap.rx.empty() && pcap.tx.empty()) {
      arguments_ = fresh_name("net_null") + ",no-rx=1";
    } else if (pcap.rx.empty() || pcap.read) {
      // net_pcap does not start without a file, even if it has nothing to read or write.
      arguments_ = fresh_name("net_pcap") + ",tx_pcap=/dev/null";
    } else {
      input_ = Descriptor(::open(pcap.rx.c_str(), O_RDONLY | O_CLOEXEC));
      if (!input_) return fail_with_errno(pcap.rx);
      arguments_ = fmt::format("{},rx_pcap=/proc/self/fd/{}{}", fresh_name("net_pcap"), input_.get(),
                               pcap.loop ? ",infinite_rx=1" : "");
    }
    return {};
  }

  Result<> open_output(const PcapDevice& pcap) {
    return CaptureOutput::open(pcap.tx).map([this](std::unique_ptr<CaptureOutput> output) {
      output_ = std::move(output);
      traits_.tx.front().soft = output_.get();
    });
  }

  Result<> start_feed(const PcapDevice& pcap) {
    return CaptureFeed::open(pcap.read, pcap.loop).map([this](std::unique_ptr<CaptureFeed> feed) {
      feed_ = std::move(feed);
      traits_.feed = feed_.get();
    });
  }

  Descriptor input_;
  std::unique_ptr<CaptureOutput> output_;
  std::unique_ptr<CaptureFeed> feed_;
};

}  // namespace

std::unique_ptr<Device> make_pcap_device(const Device::Request& request) {
  return std::make_unique<CaptureDevice>(request);
}

}  // namespace bobsled::detail
