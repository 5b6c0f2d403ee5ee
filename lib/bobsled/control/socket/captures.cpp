#include "bobsled/control/socket/captures.hpp"

#include <fmt/core.h>

#include "bobsled/rib/rib.hpp"

namespace bobsled {
namespace {

void print_copy(std::string& out, const CaptureTap::Copy& copy) {
  constexpr std::string_view digits = "0123456789abcdef";
  out += fmt::format("{} {} {} ", copy.inbound ? "in" : "out",
                     copy.time.time_since_epoch() / std::chrono::nanoseconds(1), copy.original_length);
  for (const std::uint8_t byte : copy.frame) out.append({digits[byte >> 4], digits[byte & 15]});
  out += '\n';
}

}  // namespace

Captures::Captures(CaptureTap& capture_tap, const Rib& rib, EventLoop& loop)
    : capture_tap_(capture_tap),
      rib_(rib),
      sweeping_(loop.every(std::chrono::milliseconds(100), [this] { collect(); })) {}

Result<Reply> Captures::subscribe(Words words, const Guard& guard) {
  const auto port =
      words.value("capture").and_then([&](std::string_view name) { return rib_.find_present_port(name); });
  if (!port) return fail(port.error());
  Subscriber asked{.port = *port, .tap_missed = capture_tap_.missed()};
  Result<> parsed;
  while (parsed && !words.empty()) {
    if (words.accept("count")) {
      parsed = words.number("count", 1).map([&](std::uint32_t count) { asked.wanted = count; });
    } else if (words.accept("seconds")) {
      parsed = words.number("seconds", 1).map([&](std::uint32_t seconds) {
        asked.end = asked.start + std::chrono::seconds(seconds);
      });
    } else if (words.accept("over")) {
      parsed = FileId::parse(words).and_then(guard.check_over);
    } else if (words.accept("as")) {
      parsed = words.value("as").and_then(guard.check_as);
    } else {
      parsed = words.finish();
    }
  }
  return parsed.and_then([&] { return capture_tap_.watch(*port); }).map([&] {
    const auto place = subscribers_.insert(subscribers_.end(), asked);
    const std::shared_ptr<Subscriber> subscriber(&*place, [this, place](Subscriber* leaving) {
      capture_tap_.unwatch(leaving->port);
      subscribers_.erase(place);
    });
    // The first line tells the client that the capture has begun.
    return Reply{"missed 0\n", [this, subscriber](std::string& out) -> Result<Progress> {
                   return stream(*subscriber, out);
                 }};
  });
}

bool Captures::collect() {
  return 0 != capture_tap_.take([this](const CaptureTap::Copy& copy) {
    for (Subscriber& subscriber : subscribers_) {
      if (copy.port != subscriber.port || copy.time < subscriber.start || subscriber.wanted == 0) continue;
      if (subscriber.lines.size() > most_behind) {
        ++subscriber.missed;
      } else {
        print_copy(subscriber.lines, copy);
        subscriber.wanted -= 1;
      }
    }
  });
}

Progress Captures::stream(Subscriber& subscriber, std::string& out) {
  const bool busy = collect();
  out += std::exchange(subscriber.lines, {});
  const std::uint64_t tap_missed = capture_tap_.missed();
  const std::uint64_t missed =
      std::exchange(subscriber.missed, 0) + tap_missed - std::exchange(subscriber.tap_missed, tap_missed);
  if (missed != 0) out += fmt::format("missed {}\n", missed);
  if (!busy && rib_.fib().port(subscriber.port).is_absent) {
    out += "warning the port has left the configuration\n";
    return Progress::done;
  }
  if (subscriber.wanted == 0 || Clock::now() >= subscriber.end) return Progress::done;
  return busy ? Progress::more : Progress::waiting;
}

}  // namespace bobsled
