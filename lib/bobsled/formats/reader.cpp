#include "bobsled/formats/reader.hpp"

#include "bobsled/formats/bgp/mrt.hpp"
#include "bobsled/formats/io/decompress.hpp"
#include "bobsled/formats/io/open_input.hpp"
#include "bobsled/formats/text_reader.hpp"

namespace bobsled {
namespace {

/// Refuses a binary file with one error. Otherwise the user would get an error for each of its supposed
/// lines.
Result<> check_is_text(std::string_view start) {
  constexpr std::size_t sample_bytes = 12;
  if (wide_encoding(start) != nullptr) return {};
  if (start.starts_with("PK\x03\x04"))
    return fail("this is a zip archive or a workbook; unpack it or save it as CSV");
  if (start.substr(0, sample_bytes).find('\0') == std::string_view::npos) return {};
  return fail(detail::looks_like_mrt(start) ? "this is MRT, not text" : "this is neither text nor MRT");
}

}  // namespace

RouteReader::RouteReader(ChangeSink& sink) : sink_(sink), paths_(std::make_unique<detail::BgpPaths>()) {}
RouteReader::~RouteReader() = default;

Result<Skipped> RouteReader::read(const std::string& path, const InputOptions& options) {
  return open_input(path,
                    [this](std::optional<double> done, bool may_wait) {
                      if (may_wait && text_ != nullptr) text_->pause();
                      sink_.before_read(done, may_wait);
                      if (may_wait && text_ != nullptr) text_->begin_wait();
                    })
      .and_then([&](Input input) { return read(std::move(input), options); });
}

Result<Skipped> RouteReader::read(Input input, const InputOptions& options) {
  const std::string name = input.name();
  const auto in_file = [&](const Error& error) { return error.at(name); };
  detail::Entries entries(sink_, options);
  entries.place.file = name;
  detail::BgpRoutes routes(*paths_, entries);

  input.fill(detail::signature_bytes);
  Result<> status;
  if (options.format == Format::mrt ||
      (options.format == Format::detect && detail::looks_like_mrt(input.window()))) {
    status = detail::read_mrt(input, entries, routes);
  } else if (status = check_is_text(input.window()).map_error(in_file); status) {
    LineReader lines(std::move(input));
    detail::TextReader text(entries, routes);
    text_ = &text;
    status = text.read(lines);
    text_ = nullptr;
  }
  if (auto finished = entries.finish(status.has_value()); status) status = std::move(finished);
  return status.and_then([&] { return routes.finish().map_error(in_file); }).map([&] {
    return entries.skipped();
  });
}

}  // namespace bobsled
