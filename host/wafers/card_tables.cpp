#include "wafers/card_tables.hpp"

#include <set>

#include "extraction/card_checks.hpp"
#include "extraction/curve_features.hpp"
#include "model/fitted_range.hpp"
#include "support/parallel.hpp"
#include "table/result.hpp"

namespace waferfit {
namespace {

using Nominals = std::vector<const Nominal*>;

void add_parameter_rows(const std::string& name, const Nominal& nominal, TableBuilder& table) {
  const ModelCard& card = nominal.fit.card;
  for (const ParameterNote& note : nominal.notes)
    table.row(name, info(card, note.parameter).name,
              contains(nominal.fit.fitted, note.parameter) ? "fitted" : "held", card[note.parameter],
              note.start, note.reason);
}

/// The scalable card or bin that a size is part of, if any.
const ModelCard* scalable_card_of(const FittedCard& fit, const std::vector<ModelCard>& scalable) {
  const auto found = std::ranges::find_if(scalable, [&](const ModelCard& card) {
    return !fit.scalable_name.empty() && card.name.starts_with(fit.scalable_name) &&
           card.fitted_on == fit.card.fitted_on && card.values == fit.card.values;
  });
  return found == scalable.end() ? nullptr : &*found;
}

void add_parameter_table(const Nominals& nominals, WaferResult& result) {
  TableBuilder table(words("card parameter status value start note"));
  std::set<std::string> listed;
  for (const Nominal* nominal : nominals) {
    const ModelCard* scalable = scalable_card_of(nominal->fit, result.scalable_cards);
    const std::string& name = scalable != nullptr ? scalable->name : nominal->fit.card.name;
    if (listed.insert(name).second) add_parameter_rows(name, *nominal, table);
  }
  if (table.rows() > 0) add_table(result, "card_parameters", table);
}

TableBuilder figure_rows(const Nominal& nominal) {
  TableBuilder table(
      words("card type w l temp noise rms_above_noise decades vt vt_fitted idsat idsat_fitted ioff "
            "ioff_fitted"));
  const FittedCard& fit = nominal.fit;
  const ModelCard& card = fit.card;
  for (const Curve& measured : by_temperature(nominal.typical)) {
    const Curve fitted{measured.bias, drain_currents(card, measured.bias), measured.floor};
    const double noise = noise_of(measured, card.type);
    std::vector<int> clear;
    std::vector<double> decades;
    for (int i = 0; i < measured.current.size(); ++i) {
      if (!is_driven(measured.bias[i]) || std::abs(measured.current(i)) < clear_of_noise * noise) continue;
      clear.push_back(i);
      decades.push_back(std::abs(std::log10(std::abs(fitted.current(i) / measured.current(i)))));
    }
    const DeviceFigures a = figures_of(measured, card.type, card.w / card.l);
    const DeviceFigures b = figures_of(fitted, card.type, card.w / card.l);
    table.row(fit.scalable_name.empty() ? card.name : fit.scalable_name, name_of(card.type), card.w, card.l,
              main_temperature(measured.bias), noise,
              clear.empty() ? not_a_number : fit_rms(card, select_points(measured, clear)),
              median(finite_only(decades)), a.threshold, b.threshold, a.on, b.on, a.off, b.off);
  }
  return table;
}

FittedRange measured_range(const Nominal& nominal) {
  return range_of(nominal.fit.card.w, nominal.fit.card.l, nominal.typical.bias);
}

void add_check_table(const Nominals& nominals, WaferResult& result, Notices& notices) {
  Nominals separate = nominals;
  std::erase_if(separate, [](const Nominal* nominal) { return !nominal->fit.scalable_name.empty(); });
  using Checked = std::pair<std::string, std::vector<QualityCheck>>;
  std::vector<Checked> all = parallel_map(separate.size(), 1, [&](std::size_t k) {
    const ModelCard& card = separate[k]->fit.card;
    return Checked{card.name, check_behaviour(card, measured_range(*separate[k]))};
  });
  for (const ModelCard& card : result.scalable_cards) {
    if (card.fitted_on) all.emplace_back(card.name, check_scalable(card, *card.fitted_on));
  }
  for (const Polarity type : {Polarity::nmos, Polarity::pmos}) {
    std::vector<ModelCard> cards;
    FittedRange range;
    for (const Nominal* nominal : separate) {
      if (nominal->fit.card.type != type) continue;
      if (cards.empty()) range = measured_range(*nominal);
      cards.push_back(nominal->fit.card);
    }
    if (cards.size() > 1)
      all.emplace_back(fmt::format("all {}", name_of(type)), check_order(cards, range, true));
  }

  TableBuilder table(words("card check passed fault"));
  Names faults;
  for (const auto& [card, checks] : all) {
    for (const QualityCheck& check : checks) {
      table.row(card, check.name, check.fault.empty() ? "yes" : "no", check.fault);
      if (!check.fault.empty()) faults.push_back(fmt::format("{}: {}", card, check.fault));
    }
  }
  if (!faults.empty())
    notify(notices, "{} of the cards failed, and card_checks.csv has all; the first: {}",
           counted(faults.size(), "quality check"), faults[0]);
  add_table(result, "card_checks", table);
}

}  // namespace

void add_card_tables(const std::vector<CardResult>& cards, bool are_the_aim, WaferResult& result) {
  Nominals nominals;
  std::map<std::string, Names> cards_by_remark;
  for (const CardResult& card : cards) {
    const Nominal& nominal = card.setup.nominal;
    if (nominal.typical.bias.empty()) continue;
    nominals.push_back(&nominal);
    const std::string& name =
        nominal.fit.scalable_name.empty() ? card.card().name : nominal.fit.scalable_name;
    for (const std::string& remark : nominal.remarks) {
      if (index_of(cards_by_remark[remark], name) < 0) cards_by_remark[remark].push_back(name);
    }
  }
  Notices notices;
  for (const auto& [remark, names] : cards_by_remark) notify(notices, "{}: {}", join_some(names, 2), remark);
  if (std::ranges::any_of(nominals, [&](const Nominal* one) { return are_the_aim || !one->notes.empty(); })) {
    add_parameter_table(nominals, result);
    std::vector<TableBuilder> figures =
        parallel_map(nominals.size(), 1, [&](std::size_t k) { return figure_rows(*nominals[k]); });
    for (std::size_t k = 1; k < figures.size(); ++k) figures[0].append(figures[k]);
    add_table(result, "card_figures", figures[0]);
    add_check_table(nominals, result, notices);
  }
  report(result.diagnostics, Topic::cards, notices);
}

}  // namespace waferfit
