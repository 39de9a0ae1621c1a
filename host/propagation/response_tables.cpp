#include "propagation/response_tables.hpp"

#include "model/cards.hpp"
#include "propagation/surface.hpp"
#include "text/spice_text.hpp"
#include "waferfit/propagation.hpp"

namespace waferfit {
namespace {

Performance performance_in_row(const TableReader& table, std::size_t row, const StatisticalModel& model) {
  const std::string& kind = table.text(row, table.column("monitor"));
  const int monitor = index_of(monitor_names(), kind);
  if (monitor < 0)
    table.fail_row(row, "unknown monitor '{}' (there are: {}){}", excerpt(kind), join(monitor_names()),
                   suggestion(kind, monitor_names()));
  const auto volts = [&](const char* name) {
    return table.number(row, table.column(name), Dimension::voltage);
  };
  const auto optional = [&](const char* name, double fallback, Dimension dimension) {
    return table.number_or(row, table.find(name), fallback, dimension);
  };
  Performance p{
      {}, card_in_row(table, row, table.find("card"), model.card_names()), static_cast<Monitor>(monitor)};
  p.bias = p.monitor == Monitor::current
               ? Bias{volts("vg"), volts("vd"), 0.0, optional("vb", 0.0, Dimension::voltage)}
               : monitor_bias(volts("vdd"), optional("vlin", usual_linear_drain, Dimension::voltage),
                              optional("vsb", 0.0, Dimension::voltage));
  p.bias.temp = optional("temp", Bias{}.temp, Dimension::temperature);
  const ModelCard& card = model.cards[p.card];
  p.w = optional("w", card.w, Dimension::length);
  p.l = optional("l", card.l, Dimension::length);
  try {
    check_size(card, p.w, p.l);
    if (p.l > longest_plausible_channel)
      fail("a length of {:g} metres is not plausible; write {:g}u", p.l, p.l);
    if (p.bias.vg == 0.0 && p.monitor != Monitor::current) fail("vdd may not be 0");
  } catch (const Error& error) {
    table.fail_row(row, "{}", error.what());
  }
  return p;
}

}  // namespace

Bias monitor_bias(double supply, double linear, double body) {
  return {std::abs(supply), std::abs(linear), 0.0, std::abs(body == 0.0 ? supply : body)};
}

int card_in_row(const TableReader& table, std::size_t row, int column, const Names& cards) {
  const std::string name = table.text_or_empty(row, column);
  const int card = name.empty() && cards.size() == 1 ? 0 : index_of(cards, name);
  if (card < 0)
    table.fail_row(row, "'{}' is not one of the cards: {}{}", excerpt(name), join_some(cards),
                   suggestion(name, cards));
  return card;
}

StatisticalModel model_of_sensitivities(const TableReader& table) {
  const int name_column = table.column("quantity");
  StatisticalModel model;
  Surface surface{table.unique_texts(name_column), Vector::Zero(static_cast<Index>(table.rows())), {}};
  for (int column = 0; column < std::ssize(table.names()); ++column) {
    if (column == name_column || table.names()[column].empty()) continue;
    model.parameters.push_back({table.names()[column]});
    Vector slopes(surface.constant.size());
    for (Index row = 0; row < slopes.size(); ++row) slopes(row) = table.number(row, column);
    append_column(surface.linear, slopes);
  }
  if (model.parameters.empty())
    fail("{}: there is no column for a parameter beside 'quantity'", table.origin());
  model.response = outputs_of(surface);
  return model;
}

namespace {

/// A library's card has other values at each size, and so becomes a card for each size that is measured.
void give_cards_their_sizes(StatisticalModel& model, std::vector<Performance>& performances) {
  const std::vector<ModelCard> given = std::exchange(model.cards, {});
  const std::vector<Performance> rows = performances;
  for (int card = 0; card < std::ssize(given); ++card) {
    const std::size_t first = model.cards.size();
    if (!given[card].family) model.cards.push_back(given[card]);
    for (std::size_t row = 0; row < rows.size(); ++row) {
      const Performance& p = rows[row];
      if (p.card != card) continue;
      std::size_t own = first;
      while (given[card].family && own < model.cards.size() &&
             (model.cards[own].w != p.w || model.cards[own].l != p.l))
        ++own;
      if (own == model.cards.size()) model.cards.push_back(card_at_size(given[card], p.w, p.l));
      performances[row].card = static_cast<int>(own);
    }
    for (std::size_t k = first; model.cards.size() > first + 1 && k < model.cards.size(); ++k)
      model.cards[k].name = card_name(given[card].name, model.cards[k].w, model.cards[k].l);
  }
}

}  // namespace

StatisticalModel model_of_monitors(const std::vector<ModelCard>& cards, const Table& monitors) {
  std::ranges::for_each(cards, check_card);
  const TableReader table(monitors);
  StatisticalModel model;
  model.cards = cards;
  DeviceOutputs response;
  for (const std::string& name :
       table.unique_texts(table.find("quantity") >= 0 ? table.find("quantity") : table.column("name"))) {
    response.performances.push_back(performance_in_row(table, response.performances.size(), model));
    response.performances.back().name = name;
  }
  give_cards_their_sizes(model, response.performances);
  model.response = response;
  return model;
}

}  // namespace waferfit
