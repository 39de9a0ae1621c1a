#include "export/library.hpp"

#include <utility>

#include "simulation/across_chip.hpp"
#include "simulation/sections.hpp"
#include "support/files.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

std::string prefix_for(const StatisticalModel& model) {
  Checksum sum;
  sum.add(join(model.labels()));
  for (const Factor& factor : model.factors) {
    for (const double loading : factor.loadings) sum.add(fmt::format("{} ", loading));
  }
  return "wf_" + split(sum.text(), ':').back();
}

std::vector<LibrarySection> sections_of(const CornerSet& set) {
  const Corner& typical = set.corners().front();
  std::vector<LibrarySection> sections;
  for (const Corner& corner : set.corners()) sections.push_back({corner.name, corner});
  sections.push_back({user_section, typical});
  for (const StatisticalSection& section : statistical_sections)
    sections.push_back({section.name, typical, section.process, section.mismatch});
  for (const Corner& corner : std::span(set.corners()).subspan(1)) {
    const std::string name = corner.name + "_mismatch";
    if (std::ranges::find(sections, name, &LibrarySection::name) != sections.end())
      fail<UsageError>("'{}' is the section for mismatch around '{}'; give your corner another name", name,
                       corner.name);
    sections.push_back({name, corner, false, true});
  }
  return sections;
}

std::string plus(double number) {
  return number == 0.0 ? "" : fmt::format(" {} {}", number < 0.0 ? '-' : '+', std::abs(number));
}

std::string site_draw(const LibraryContents& contents, std::size_t pattern) {
  return fmt::format("{}_site{}", contents.prefix, pattern);
}

std::string process_shift(const LibraryContents& contents, Index j) {
  const StatisticalModel& model = contents.model;
  if (contents.driven) return contents.process_input(j) + plus(-model.parameters[j].nominal);
  std::string sum = "0";
  for (std::size_t k = 0; k < model.factors.size(); ++k) {
    const Factor& factor = model.factors[k];
    if (is_process(factor.scope))
      sum +=
          plus_times(factor.loadings[j],
                     contents.draw(k) + (factor.effect.empty() ? "" : "*acv_" + effect_name(factor.effect)));
  }
  for (std::size_t k = 0; k < model.patterns.size(); ++k) {
    if (is_process(model.patterns[k].scope) && moves(model.patterns[k], j))
      sum += " + " + staircase(model.patterns[k], j, site_draw(contents, k));
  }
  return sum;
}

std::string chip_draws(const LibraryContents& contents) {
  const StatisticalModel& model = contents.model;
  const LibrarySyntax& syntax = contents.syntax;
  std::string text;
  for (std::size_t k = 0; k < model.factors.size(); ++k) {
    const Factor& factor = model.factors[k];
    if (factor.scope == Scope::device) continue;
    text += syntax.comments({factor.name}) + syntax.chip_draw(contents.draw(k));
    if (is_grouped(factor)) text += syntax.chip_draw(contents.second_draw(k));
  }
  for (std::size_t k = 0; k < model.patterns.size(); ++k) {
    if (is_process(model.patterns[k].scope))
      text +=
          syntax.comments({model.patterns[k].name + ": which site"}) + uniform_draw(site_draw(contents, k));
  }
  return text;
}

}  // namespace

LibraryContents::LibraryContents(const CornerSet& corners, Simulator format)
    : model(corners.model()),
      space(corners.space()),
      syntax(format),
      sections(sections_of(corners)),
      subcircuits(spice_names(model.card_names())),
      prefix(prefix_for(model)) {
  if (format == Simulator::ngspice && !model.cards.empty()) return;
  for (const Pattern& pattern : std::exchange(model.patterns, {}))
    add_factors(model, pattern.name, is_process(pattern.scope) ? Scope::die : Scope::device,
                covariance_of(pattern));
}

std::string LibraryContents::draw(std::size_t factor) const { return fmt::format("{}_z{}", prefix, factor); }

std::string LibraryContents::process_input(Index parameter) const {
  return fmt::format("wf_p{}_{}", parameter, lower(spice_name(model.label(parameter))));
}

std::string effect_name(const std::string& effect) { return lower(spice_name(effect)); }

std::string library_header(const LibraryContents& contents, const Names& notes) {
  return contents.syntax.comments(contents.provenance) + contents.syntax.comments(notes);
}

std::string plus_times(double coefficient, std::string_view factor) {
  return coefficient == 0.0 ? std::string() : fmt::format("{}*{}", plus(coefficient), factor);
}

std::string chip_definitions(const LibraryContents& contents, const LibrarySection& section) {
  const LibrarySyntax& syntax = contents.syntax;
  std::string text = syntax.parameter("mc_process", section.process || contents.driven ? "1" : "0") +
                     syntax.parameter("mc_mismatch", section.mismatch ? "1" : "0");
  for (const std::string& effect : effects_of(contents.model))
    text += syntax.parameter("acv_" + effect_name(effect), "1") +
            syntax.parameter(fmt::format("acv_{}_reference", effect_name(effect)), "0");
  for (const std::string& name : contents.space.setting_names()) text += syntax.parameter(name, "0");
  if (!contents.driven) text += chip_draws(contents);
  for (Index j = 0; j < std::ssize(contents.model.parameters); ++j) {
    text += syntax.comments({contents.model.label(j)}) +
            syntax.parameter(fmt::format("{}_corner{}", contents.prefix, j),
                             fmt::format("{}", section.corner.shift(j))) +
            syntax.parameter(fmt::format("{}_process{}", contents.prefix, j), process_shift(contents, j));
  }
  return text;
}

std::string chip_value(const LibraryContents& contents, const LibrarySection& section, Index parameter,
                       std::string_view area) {
  // Of two sections in one deck, ngspice keeps the first one's subcircuits and the last one's parameters.
  // So a corner stands in both, and holds whichever comes first.
  const double shift = section.corner.shift(parameter);
  std::string text = fmt::format("{}", contents.model.parameters[parameter].nominal) +
                     (shift != 0.0 ? plus(shift) : fmt::format(" + {}_corner{}", contents.prefix, parameter));
  for (const auto& [name, unit_shift] : contents.space.unit_shifts())
    text += plus_times(unit_shift(parameter), name);
  for (const std::string& name : {acv_correlated, acv_uncorrelated}) {
    const auto [fixed, by_area] = contents.space.across_chip_variances(name == acv_correlated);
    if (fixed(parameter) + by_area(parameter) == 0.0) continue;
    text +=
        plus_times(contents.space.directions()(parameter),
                   fmt::format("({}{})*acv_sign*sqrt({} + {}/{})", name, plus(section.corner.setting(name)),
                               fixed(parameter), by_area(parameter), area));
  }
  return text + fmt::format(" + mc_process*{}_process{}", contents.prefix, parameter);
}

std::string mismatch_term(const Factor& factor, const std::string& draw, std::string_view area) {
  return "mc_mismatch*" + draw + (factor.effect.empty() ? "" : "*acv_" + effect_name(factor.effect)) +
         (factor.area > 0.0 && !area.empty() ? fmt::format("*sqrt({}/{})", factor.area, area) : "");
}

std::string staircase(const Pattern& pattern, Index parameter, std::string_view uniform) {
  const std::vector<int> slots = site_slots(pattern);
  const auto shift = [&](std::size_t slot) { return pattern.sites[slots[slot]].shift[parameter]; };
  std::string text = "(0" + plus(shift(0));
  for (std::size_t slot = 1; slot < slots.size(); ++slot)
    text += plus_times(
        shift(slot) - shift(slot - 1),
        fmt::format("({}>{:.9g})", uniform, static_cast<double>(slot) / static_cast<double>(slots.size())));
  return text + ")";
}

std::string unit_of_length(std::string_view l) {
  return fmt::format("({}>{} ? 1e-6 : 1)", l, longest_plausible_channel);
}

std::pair<double, double> default_size(const StatisticalModel& model, int card) {
  if (model.cards[card].w > 0.0) return {model.cards[card].w, model.cards[card].l};
  for (const Performance& p : model.performances()) {
    if (p.card == card) return {p.w, p.l};
  }
  return {1e-5, 1e-5};
}

}  // namespace waferfit
