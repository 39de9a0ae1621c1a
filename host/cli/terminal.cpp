#include "cli/terminal.hpp"

#include <unistd.h>

#include <algorithm>
#include <utility>

namespace waferfit::cli {
namespace {

constexpr std::size_t most_warnings_shown = 12;

std::size_t display_width(std::string_view text) {
  return static_cast<std::size_t>(
      std::ranges::count_if(text, [](char c) { return (static_cast<unsigned char>(c) & 0xC0U) != 0x80; }));
}

std::string duration(double seconds) {
  return seconds < 100.0 ? fmt::format("{:.0f} s", std::ceil(seconds))
                         : fmt::format("{:.0f} min", seconds / 60.0);
}

}  // namespace

std::string format_table(const TextTable& table) {
  std::vector<std::size_t> widths{12};
  for (const Names& row : table) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t k = 0; k + 1 < row.size(); ++k)
      widths[k] = std::max(widths[k], display_width(printable(row[k])));
  }
  std::string text;
  for (const Names& row : table) {
    for (std::size_t k = 0; k < row.size(); ++k) {
      const std::string cell = printable(row[k]);
      text += cell + (k + 1 < row.size() ? std::string(widths[k] + 2 - display_width(cell), ' ') : "\n");
    }
  }
  return text;
}

void print_closing(const ResultWriter& folder) {
  const Names& written = folder.written();
  const std::size_t shown =
      written.empty() ? folder.warnings.size() : std::min(folder.warnings.size(), most_warnings_shown);
  for (std::size_t k = 0; k < shown; ++k) fmt::print(stderr, "warning: {}\n", printable(folder.warnings[k]));
  if (shown < folder.warnings.size())
    fmt::print(stderr, "warning: {} more are in summary.json\n", folder.warnings.size() - shown);
  if (written.empty()) return;
  TextTable closing;
  if (!folder.totals.backend_detail.empty()) closing.push_back({"back end", folder.totals.backend_detail});
  if (folder.notes.contains("resumed")) closing.push_back({"resumed", folder.notes.at("resumed")});
  closing.push_back({"time", fmt::format("{:.2f} s", folder.totals.timings.at("total"))});
  Names names = written;
  const bool has_report = std::erase(names, "report.html") > 0;
  constexpr std::size_t per_line = 5;
  for (std::size_t k = 0; k < names.size(); k += per_line) {
    const auto some = std::span(names).subspan(k, std::min(per_line, names.size() - k));
    closing.push_back(
        {k == 0 ? "wrote" : "",
         (folder.settings().output / (some.size() == 1 ? some[0] : "{" + join(some, ",") + "}")).string()});
  }
  if (has_report) closing.push_back({"", (folder.settings().output / "report.html").string()});
  fmt::print(stderr, "{}{}", shown > 0 ? "\n" : "", format_table(closing));
}

ProgressLine::ProgressLine(bool wanted) : enabled_(wanted && isatty(STDERR_FILENO) == 1) {}

void ProgressLine::show(std::string_view what, double share) {
  if (!enabled_) return;
  const std::scoped_lock lock(turn_);
  if (stage_ != what) {
    stage_ = what;
    first_share_ = share;
    in_stage_.lap();
  }
  if (total_.seconds() < 1.0 || since_shown_.seconds() < 0.2) return;
  since_shown_.lap();
  const double left = in_stage_.seconds() * (1.0 - share) / (share - first_share_);
  fmt::print(stderr, "\r\x1b[K{} {:.0f} %{}", what, 100.0 * share,
             share > first_share_ ? fmt::format(", about {} left", duration(left)) : "");
  shown_ = true;
}

void ProgressLine::clear() {
  if (std::exchange(shown_, false)) std::fputs("\r\x1b[K", stderr);
}

}  // namespace waferfit::cli
