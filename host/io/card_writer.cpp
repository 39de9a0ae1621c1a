#include "io/card_writer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "model/fitted_range.hpp"
#include "model/parameters.hpp"

namespace waferfit {
namespace {

std::string size_label(double metres) {
  std::string label =
      metres < 0.9999995e-6 ? fmt::format("{:.7g}n", metres * 1e9) : fmt::format("{:.7g}u", metres * 1e6);
  std::ranges::replace(label, '.', 'p');
  return label;
}

}  // namespace

std::string spice_name(std::string_view name) {
  std::string safe = name.empty() || !is_letter(name.front()) ? "x" : "";
  for (const char c : name) safe += is_letter(c) || is_digit(c) ? c : '_';
  return safe;
}

Names spice_names(const Names& names) {
  Names safe;
  for (const std::string& name : names) {
    std::string candidate = spice_name(name);
    for (int copy = 2; index_of(safe, candidate) >= 0; ++copy)
      candidate = fmt::format("{}_{}", spice_name(name), copy);
    safe.push_back(candidate);
  }
  return safe;
}

std::string spice_comment(std::string_view text, std::string_view mark) {
  // A backslash at the end would continue the comment into the next line.
  return fmt::format("{} {}{}\n", mark, printable(text), text.ends_with('\\') ? "." : "");
}

std::string card_name(std::string_view stem, double w, double l) {
  return fmt::format("{}_w{}_l{}", stem, size_label(w), size_label(l));
}

std::string format_cards(const std::vector<Card>& cards) {
  Names names;
  for (const Card& card : cards) names.push_back(card.name);
  names = spice_names(names);
  std::string text =
      "* EKV 2.6 cards, written by waferfit. ngspice has no EKV: for it, use 'waferfit export'.\n";
  for (std::size_t c = 0; c < cards.size(); ++c) {
    const Card& card = cards[c];
    text += '\n';
    if (card.fitted_on) {
      text += fmt::format("{} {}\n", card_range_mark, format_range(*card.fitted_on));
      const Names lines = explain_fitted_range(card);
      if (lines.size() > 1) text += spice_comment(lines.back());
    }
    if (card.w > 0.0 && card.l > 0.0) text += fmt::format("{} w={} l={}\n", card_size_mark, card.w, card.l);
    text += fmt::format(".model {} {} TNOM={}", names[c], name_of(card.type), card.tnom);
    for (int i = 0; i < parameter_count; ++i)
      text += fmt::format("{}{}={}", i % 4 == 0 ? "\n+ " : " ", name_of(parameter_at(i)), card.values[i]);
    // Impact ionisation is on by default in some simulators.
    text += "\n+ IBA=0 IBB=300000000 IBN=1 IBBT=0.0009\n";
  }
  return text;
}

}  // namespace waferfit
