#include "spatial/outlier_table.hpp"

#include <set>

#include "table/result.hpp"

namespace waferfit {
namespace {

constexpr std::size_t named_in_a_notice = 3;

std::string name_of_die(const Die& die) {
  return fmt::format("{}({}, {})", die.wafer.empty() ? "" : "wafer " + die.wafer + " ", die.x.text,
                     die.y.text);
}

}  // namespace

void report_outliers(const std::vector<CardResult>& cards, Result& result) {
  TableBuilder table(words("lot wafer die_x die_y dut card level parameter sigmas kept"));
  std::set<std::string> misplaced;
  Names examples;
  bool kept = false;
  for (const CardResult& card : cards) {
    for (const Die& die : card.population.dies) {
      if (die.misplaced) misplaced.insert(name_of_die(die));
    }
    for (const Outlier& outlier : card.population.outliers) {
      const Die& die = card.population.dies[outlier.member.die];
      const std::string& parameter = info(card.card(), card.setup.free[outlier.why.parameter]).name;
      kept = outlier.row >= 0;
      table.row(die.lot, die.wafer, die.x.text, die.y.text, outlier.dut, card.card().name,
                name_of(outlier.why.level), parameter, outlier.why.sigmas, kept ? "yes" : "no");
      std::string example =
          fmt::format("{} {} at {:+.1f} σ in {}",
                      outlier.why.level == Scope::die ? "all of" : excerpt(outlier.dut) + " of",
                      name_of_die(die), outlier.why.sigmas, parameter);
      if (examples.empty() || examples.back() != example) examples.push_back(std::move(example));
    }
  }
  Notices notices;
  if (!misplaced.empty())
    notify(notices,
           "{} far off the wafer's map, as when a prober writes a mark for no position, and kept out: {}",
           counted(misplaced.size(), "die"),
           join_some(Names(misplaced.begin(), misplaced.end()), named_in_a_notice));
  if (table.rows() > 0) {
    notify(notices, "{} far beyond the rest and listed in outliers.csv: {}. {}",
           counted(table.rows(), "device"), join_some(examples, named_in_a_notice),
           kept ? "They count in the statistics" : "To let them count, give `outliers: keep`");
    add_table(result, "outliers", table);
  }
  report(result.diagnostics, Topic::devices, notices);
}

}  // namespace waferfit
