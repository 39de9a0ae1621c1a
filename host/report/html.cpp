#include "report/html.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/parallel.hpp"

namespace waferfit {
namespace {

constexpr std::string_view page_style = R"(
body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1320px;margin:0 auto;padding:20px 28px 60px}
h1{font-size:26px;margin:0}h2{font-size:20px;margin:30px 0 2px;padding-top:14px;border-top:1px solid #d9dee5}h3{font-size:16px;margin:20px 0 2px}
p{margin:4px 0 10px;color:#4c5766;max-width:1000px}p,li,summary,figcaption,.legend{overflow-wrap:anywhere}
.tiles,.gallery{display:flex;flex-wrap:wrap;gap:12px 14px;margin:12px 0;align-items:flex-start}
.maps{gap:2px;margin:4px 0}.gallery .gallery{gap:0;margin:0}.matrix td,.matrix th{padding:3px 7px;border:1px solid #fff;font-size:13px}
.tile{border:1px solid #d9dee5;border-left:5px solid #8492a6;border-radius:6px;padding:8px 16px;min-width:140px}
.tile b{display:block;font-size:23px}.tile span{color:#4c5766}.good{border-left-color:#0072b2}.bad{border-left-color:#d55e00;background:#fff6ef}
.scroll{overflow-x:auto}table{border-collapse:collapse;margin:6px 0;font-variant-numeric:tabular-nums}
td,th{padding:3px 12px;text-align:right;border-bottom:1px solid #e6e9ee;white-space:nowrap}th{color:#4c5766;font-weight:600}
td:first-child,th:first-child{text-align:left;padding-left:0}
.warnings{background:#fff6ef;border-radius:6px;padding:10px 14px 10px 32px;margin:8px 0;max-height:340px;overflow-y:auto}
figure{margin:0;width:min-content}figcaption{font-size:13px;font-weight:600;padding-left:8px}
.legend{font-size:12px;color:#4c5766;padding-left:8px}.legend span{display:inline-block;margin-right:10px}
svg{display:block;font-size:11px}svg text{fill:#394352}.frame{fill:none;stroke:#aab3c0}.grid{stroke:#edf0f4}
details{margin:8px 0}summary{cursor:pointer;font-weight:600;color:#0b5c94}
)";

}  // namespace

Html joined_in_parallel(std::size_t count, const std::function<Html(std::size_t)>& part) {
  std::vector<Html> parts(count);
  parallel_for(count, [&](std::size_t k) { parts[k] = part(k); });
  Html whole;
  for (const Html& one : parts) whole += one;
  return whole;
}

std::string escaped(std::string_view text) {
  std::string result;
  for (const char c : printable(text)) {
    const std::size_t special = std::string_view("&<>\"'").find(c);
    if (special == std::string_view::npos) {
      result += c;
    } else {
      result += std::array{"&amp;", "&lt;", "&gt;", "&quot;", "&#39;"}[special];
    }
  }
  return result;
}

Html element(std::string_view name, const Html& content, std::string_view classes) {
  return {fmt::format("<{0}{1}>{2}</{0}>", name, classes.empty() ? "" : fmt::format(" class=\"{}\"", classes),
                      content.text)};
}

Html element(std::string_view name, std::string_view text, std::string_view classes) {
  return element(name, Html{escaped(text)}, classes);
}

Html html_table(const std::vector<Names>& rows) {
  if (rows.size() < 2) return {};
  Html body;
  for (const Names& row : rows) {
    Html cells;
    for (const std::string& cell : row) cells += element(&row == rows.data() ? "th" : "td", cell);
    body += element("tr", cells) + Html{"\n"};
  }
  return element("div", element("table", body), "scroll");
}

Html section(std::string_view title, std::string_view explanation, const Html& content,
             std::string_view heading) {
  if (content.text.empty()) return {};
  return element(heading, title) + (explanation.empty() ? Html{} : element("p", explanation)) + content +
         Html{"\n"};
}

Html folded(std::string_view title, const Html& content, bool open) {
  if (content.text.empty()) return {};
  return Html{open ? "<details open>" : "<details>"} + element("summary", title) + content +
         Html{"</details>\n"};
}

Html gallery(const Html& plots) { return plots.text.empty() ? Html{} : element("div", plots, "gallery"); }

Html tile(std::string_view value, std::string_view caption, Mood mood) {
  return element("div", element("b", value) + element("span", caption),
                 std::array{"tile", "tile good", "tile bad"}[static_cast<std::size_t>(mood)]);
}

std::string html_page(std::string_view title, const ReportHeading& heading, const Html& tiles,
                      const Html& answer, const Html& details) {
  Names origin;
  for (const auto& [key, value] : heading.provenance) origin.push_back(fmt::format("{}: {}", key, value));
  Html warnings;
  for (const std::string& warning : heading.warnings) warnings += element("li", warning);
  const Html body =
      element("h1", title) + element("p", join(origin, " · ")) + element("div", tiles, "tiles") + answer +
      section("Warnings", {}, warnings.text.empty() ? Html{} : element("ul", warnings, "warnings")) + details;
  // The policy forbids scripts and requests, whatever the text holds.
  return fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" "
      "content=\"width=device-width,initial-scale=1\">\n"
      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
      "'unsafe-inline'\">\n"
      "<title>{} · waferfit</title><style>{}</style></head>\n<body>{}</body></html>\n",
      escaped(title), page_style, body.text);
}

std::pair<double, std::string_view> si_prefix(double size) {
  constexpr std::array<std::string_view, 11> prefixes{"a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"};
  const double power =
      size > 0.0 && std::isfinite(size) ? std::clamp(std::floor(std::log10(size) / 3.0), -6.0, 4.0) : 0.0;
  return {std::pow(1e3, power), prefixes[static_cast<std::size_t>(power + 6.0)]};
}

std::string with_unit(double value, std::string_view unit) {
  if (std::isnan(value)) return "–";
  if (unit.empty()) return fmt::format("{:.4g}", value);
  const auto [scale, prefix] = si_prefix(is_letter(unit[0]) ? std::abs(value) : 1.0);
  return fmt::format("{:.4g} {}{}", value / scale, prefix, unit);
}

}  // namespace waferfit
