#include "bench/report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <span>

#include "common/console.hpp"

namespace bobsled::bench {
namespace {

std::string cell_text(const std::string& text) { return text; }
std::string cell_text(std::uint64_t count) { return std::to_string(count); }
std::string cell_text(double figure) {
  return std::abs(figure) >= 100 ? fmt::format("{:.0f}", figure) : fmt::format("{:#.3g}", figure);
}

/// Short headings keep a table within a terminal's width.
std::string heading(std::string name) {
  constexpr std::string_view rate = "million_per_second";
  if (name.ends_with(rate)) name.replace(name.size() - rate.size(), rate.size(), "M/s");
  if (name.ends_with("est_ratio")) name.resize(name.rfind('_'));
  std::ranges::replace(name, '_', ' ');
  return name;
}

void print_table(std::span<const Row> rows) {
  std::vector<std::string> lines(rows.size() + 1);
  for (std::size_t column = 0; column < rows[0].cells.size(); ++column) {
    std::vector<std::string> texts{heading(rows[0].cells[column].name)};
    for (const Row& row : rows) {
      texts.push_back(
          std::visit([](const auto& value) { return cell_text(value); }, row.cells[column].value));
    }
    const std::size_t width = std::ranges::max(texts, {}, &std::string::size).size();
    const bool is_text = std::holds_alternative<std::string>(rows[0].cells[column].value);
    for (std::size_t i = 0; i < lines.size(); ++i) {
      const std::string gap(width - texts[i].size(), ' ');
      lines[i] += (column == 0 ? "" : "  ") + (is_text ? texts[i] + gap : gap + texts[i]);
    }
  }
  for (const std::string& line : lines) fmt::print("{}\n", line);
}

void print_json(const std::vector<Row>& rows) {
  auto list = nlohmann::ordered_json::array();
  for (const Row& row : rows) {
    nlohmann::ordered_json& object = list.emplace_back();
    for (const Row::Cell& cell : row.cells)
      std::visit([&](const auto& value) { object[cell.name] = value; }, cell.value);
  }
  fmt::print("{}\n", list.dump(2, ' ', false, nlohmann::ordered_json::error_handler_t::replace));
}

}  // namespace

void print_rows(const std::vector<Row>& rows, bool json) {
  if (json) return print_json(rows);
  for (auto first = rows.begin(); first != rows.end();) {
    const auto last = std::find_if(first, rows.end(), [&](const Row& row) {
      return !std::ranges::equal(row.cells, first->cells, {}, &Row::Cell::name, &Row::Cell::name);
    });
    if (first != rows.begin()) fmt::print("\n");
    print_table({first, last});
    first = last;
  }
}

void show_progress(const std::string& step) { app::print_message(step); }

}  // namespace bobsled::bench
