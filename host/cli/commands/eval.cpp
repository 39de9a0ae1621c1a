#include <set>

#include "cli/commands/commands.hpp"
#include "io/csv_writer.hpp"
#include "io/table.hpp"
#include "model/fitted_range.hpp"
#include "model/parameters.hpp"
#include "pipeline/wafer_data.hpp"

namespace waferfit::cli {
namespace {

const Card& card_for_row(const Table& table, std::size_t row, const std::vector<Card>& cards, double w,
                         double l, const Bias& bias) {
  if (cards.size() == 1) return cards[0];
  const std::string name = table.text_or_empty(row, table.find("card"));
  if (!name.empty()) {
    const auto named =
        std::ranges::find_if(cards, [&](const Card& card) { return same_letters(card.name, name); });
    if (named == cards.end()) fail("there is no card '{}'", excerpt(name));
    return *named;
  }
  const bool mixed = std::ranges::any_of(cards, [&](const Card& card) { return card.type != cards[0].type; });
  const Polarity by_signs =
      bias.vd - bias.vs + 1e-3 * (bias.vg - bias.vs) < 0.0 ? Polarity::pmos : Polarity::nmos;
  const Polarity type =
      find_polarity(table.text_or_empty(row, table.find("type"))).value_or(mixed ? by_signs : cards[0].type);
  return cards[find_card(cards, {type == Polarity::pmos, l, w})];
}

std::string evaluate_points(const Table& table, const std::vector<Card>& cards, Notices& notices) {
  std::map<const Card*, std::set<std::string>> extrapolated;
  const std::array sizes{table.column("w"), table.column("l"), table.find("m")};
  const std::array biases{table.column("vg"), table.column("vd"), table.find("vs"), table.find("vb"),
                          table.find("temp")};
  CsvWriter csv(words("w l temp vg vd vs vb id"));
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const auto optional = [&](int column, double fallback, Dimension dimension) {
      return column < 0 ? fallback : table.number(row, column, dimension);
    };
    const double w = table.number(row, sizes[0], Dimension::length);
    const double l = table.number(row, sizes[1], Dimension::length);
    const double m = optional(sizes[2], 1.0, Dimension::plain);
    const Bias bias{
        table.number(row, biases[0], Dimension::voltage), table.number(row, biases[1], Dimension::voltage),
        optional(biases[2], 0.0, Dimension::voltage), optional(biases[3], 0.0, Dimension::voltage),
        optional(biases[4], Bias{}.temp, Dimension::temperature)};
    try {
      if (bias.temp < -273.0) fail("the temperature is at or below absolute zero");
      if (l > 2e-3 && table.unit(sizes[1]).empty())
        fail(
            "a length of {:g} metres is not plausible; write {:g}u, or head the column 'l (m)' if it is "
            "right",
            l, l);
      const Card& card = card_for_row(table, row, cards, w, l, bias);
      for (const std::string& axis : axes_outside(card, w, l, bias)) extrapolated[&card].insert(axis);
      csv.row(w, l, bias.temp, bias.vg, bias.vd, bias.vs, bias.vb,
              fmt::format("{:.16e}", m * drain_current(card, w, l, bias) + 0.0));
    } catch (const Error& error) {
      table.fail_row(row, "{}", error.what());
    }
  }
  for (const auto& [card, axes] : extrapolated)
    notices.push_back(extrapolation_warning(*card, {axes.begin(), axes.end()}));
  return csv.text();
}

}  // namespace

void add_eval(Commands& commands) {
  struct Flags {
    std::filesystem::path points;
    std::filesystem::path card;
    Names card_names;
  };
  Command& command = commands.add("eval", "Print EKV's drain current at each point, in double precision",
                                  "waferfit eval --card cards.lib points.csv", Command::has_no_folder);
  auto& flags = command.keep<Flags>();
  command.path("POINTS", "FILE", flags.points,
               "A table with the columns w, l, temp, vg, vd, vs, vb; and card, if there are several");
  command.require();
  command.path("--card", "FILE", flags.card, "SPICE cards");
  command.require();
  command.list("--card-name", "NAMES", flags.card_names, "Which of that file's cards");
  command.action = [&](Job& job) {
    const std::vector<Card> cards = load_cards(job.input(flags.card), flags.card_names, job.warnings);
    fmt::print("{}", evaluate_points(Table::read(flags.points, words("w l temp vg vd vs vb"), job.warnings),
                                     cards, job.warnings));
  };
}

}  // namespace waferfit::cli
