#include "cli/summaries.hpp"
#include "cli/table_rows.hpp"
#include "model/cards.hpp"
#include "simulation/verification.hpp"

namespace waferfit::cli {
namespace {

/// With more cards than these, the files have the tables and the terminal does not.
constexpr std::size_t most_cards_by_level = 2;
constexpr std::size_t most_cards_selected = 4;

std::string nominal_line(const std::vector<FittedCard>& cards) {
  std::vector<double> errors;
  for (const FittedCard& card : cards) errors.push_back(card.rms);
  std::string line = percent(median(finite_only(errors)), 2);
  if (cards.size() > 1) return line + " (median)";
  if (cards[0].fitted.empty()) return line;
  return fmt::format("{}, fitting {}; the rest are fixed", line,
                     join(names_of(*cards[0].card.model, cards[0].fitted), " "));
}

std::string range_text(const Row& row, const std::string& quantity) {
  const double low = row.number(quantity + "_low");
  const double high = row.number(quantity + "_high");
  if (std::isnan(low)) return "-";
  return low == high ? fmt::format("{:.4g}", low) : fmt::format("{:.4g} to {:.4g}", low, high);
}

/// As --points takes it.
std::string point_text(const Row& point) {
  const auto from_source = [&](const char* terminal) { return point.number(terminal) - point.number("vs"); };
  return fmt::format("{:.4g}:{:.4g}", from_source("vg"), from_source("vd")) +
         (from_source("vb") == 0.0 ? "" : fmt::format(":{:.4g}", from_source("vb")));
}

TextTable ranking_summary(const Result& result, const std::string& card) {
  TextTable table{{card, "rms", "fit gain", "independence", "error", "PCA loading"}};
  for (const Row& row : rows_of(result.table("parameters"), "card", card)) {
    table.push_back({"  + " + row.text("parameter"), percent(row.number("rms"), 2),
                     percent(row.number("fit_gain")), fmt::format("{:.3f}", row.number("independence")),
                     percent(row.number("relative_se")), fmt::format("{:.3f}", row.number("pca_loading"))});
  }
  return table;
}

TextTable rule_summary(const Result& result, const std::string& card) {
  TextTable table{{"error / spread"}};
  for (const Row& row : rows_of(result.table("point_errors"), "card", card))
    set_cell(table, "  " + row.text("rule"), row.text("parameter"),
             fmt::format("{:.3g}", row.number("total_error")));
  std::map<std::string, Names> points;
  for (const Row& row : rows_of(result.table("points"), "card", card))
    points[row.text("rule")].push_back(point_text(row));
  for (const auto& [rule, texts] : points) set_cell(table, "  " + rule, "--points", join(texts, ","));
  return table;
}

}  // namespace

TextTable data_summary(const Result& result) {
  const auto count = [&](const std::string& noun) { return counted(result.counts.at(noun + "s"), noun); };
  return {
      {"data", fmt::format("{}, {}, {}, {}", count("wafer"), count("die"), count("card"), count("point"))},
      {"devices", fmt::format("{} of {} ok", fmt::group_digits(result.counts.at("ok")),
                              fmt::group_digits(result.counts.at("devices")))}};
}

TextTable device_summary(const WaferResult& result) {
  TextTable table = data_summary(result);
  if (!std::isnan(result.median_rms))
    table.back().back() += ", with a median rms of " + percent(result.median_rms, 2);
  table.push_back({"nominal rms", nominal_line(result.cards)});
  return table;
}

std::vector<TextTable> spatial_summary(const WaferResult& result) {
  if (!result.has_table("variance") || result.cards.size() > most_cards_by_level) return {};
  std::vector<TextTable> tables;
  for (const FittedCard& fitted : result.cards) {
    const std::string prefix = fitted.card.name + ".";
    TextTable& sigmas = tables.emplace_back(TextTable{{"σ of " + fitted.card.name}});
    for (const Row& row : rows_of(result.table("variance"))) {
      if (const std::string quantity = row.text("quantity"); quantity.starts_with(prefix))
        set_cell(sigmas, "  " + row.text("level"), quantity.substr(prefix.size()),
                 fmt::format("{:.3g}", row.number("sd")));
    }
  }
  if (result.cards.size() == 1 && result.has_table("comparison")) {
    TextTable& agreement = tables.emplace_back(TextTable{{"correlation with golden"}});
    for (const Row& row : rows_of(result.table("comparison"), "reference", "golden")) {
      if (!row.text("method").starts_with("golden") && !std::isnan(row.number("correlation")))
        set_cell(agreement, "  " + row.text("method"), row.text("parameter"),
                 fmt::format("{:.4f}", row.number("correlation")));
    }
  }
  std::erase_if(tables, [](const TextTable& table) { return table.size() == 1; });
  return tables;
}

TextTable verification_summary(const Verification& verification) {
  if (verification.biases == 0)
    return {
        {"verification", fmt::format("{}: no card has five usable devices", name_of(verification.verdict))}};
  TextTable table{
      {"verification",
       fmt::format("{} at {}; the fits miss the mean current by up to {}", name_of(verification.verdict),
                   counted(verification.biases, "bias point"), percent(verification.worst_misfit))}};
  for (const LevelVerdict& level : verification.levels)
    table.push_back({fmt::format("  {}", level_name(level.scope)), describe(level)});
  return table;
}

std::vector<TextTable> inspection_summary(const Result& result) {
  std::map<std::array<std::string, 3>, Names> files_by_kind;
  for (const Row& row : rows_of(result.table("files"), "skipped", "")) {
    files_by_kind[{row.text("format"), row.text("understood"), row.text("unused")}].push_back(
        std::filesystem::path(row.text("file")).filename().string());
  }
  std::vector<TextTable> tables;
  for (const auto& [kind, files] : files_by_kind) {
    const auto& [format, understood, unused] = kind;
    tables.push_back({{counted(files.size(), "file"), fmt::format("{}: {}", format, join_some(files, 1))},
                      {"  understood", join(split(understood, ';'))}});
    if (!unused.empty()) tables.back().push_back({"  not used", join_some(split(unused, ';'))});
  }
  Names wafers;
  for (const Row& row : rows_of(result.table("wafers"))) {
    const std::string lot = row.text("lot");
    const std::string wafer = row.text("wafer");
    wafers.push_back((lot.empty() ? "" : lot + "/") + (wafer.empty() ? "unnamed" : wafer));
  }
  tables.push_back({{counted(wafers.size(), "wafer"), join_some(wafers, 8)},
                    {counted(result.counts.at("dies"), "die"),
                     fmt::format("{}, {}", counted(result.counts.at("devices"), "device"),
                                 counted(result.counts.at("points"), "point"))}});
  TextTable& ranges = tables.emplace_back(TextTable{{"card", "devices", "working", "points", "vg (V)",
                                                     "vd (V)", "vs (V)", "vb (V)", "temp (°C)", "id (A)"}});
  for (const Row& row : rows_of(result.table("ranges"))) {
    Names& cells = ranges.emplace_back(Names{row.text("card"), row.text("devices"), row.text("working")});
    for (const std::string& quantity : words("points vg vd vs vb temp id"))
      cells.push_back(range_text(row, quantity));
  }
  return tables;
}

std::vector<TextTable> selection_summary(const Result& result) {
  Names cards = result.table("points").texts("card");
  cards.erase(std::ranges::unique(cards).begin(), cards.end());
  std::vector<TextTable> tables;
  for (const std::string& card : cards.size() <= most_cards_selected ? cards : Names{})
    tables.insert(tables.end(), {ranking_summary(result, card), rule_summary(result, card)});
  return tables;
}

}  // namespace waferfit::cli
