#include "export/library.hpp"

#include "text/spice_text.hpp"

namespace waferfit {

std::string library_header(const LibraryContents& contents, const Names& notes, std::string_view mark) {
  std::string text;
  for (const Names* lines : {&contents.provenance, &notes}) {
    for (const std::string& line : *lines) text += spice_comment(line, mark);
  }
  return text;
}

std::string plus_times(double coefficient, std::string_view factor) {
  return coefficient == 0.0
             ? std::string()
             : fmt::format(" {} {}*{}", coefficient < 0.0 ? '-' : '+', std::abs(coefficient), factor);
}

std::string corner_shift(const LibraryContents& contents, const Corner& corner, Index parameter,
                         std::string_view area) {
  const bool by_name = corner.name == user_section;
  std::string text = corner.shift(parameter) == 0.0
                         ? ""
                         : fmt::format(" {} {}", corner.shift(parameter) < 0.0 ? '-' : '+',
                                       std::abs(corner.shift(parameter)));
  for (const auto& [name, shift] : contents.space.unit_shifts())
    text += by_name ? plus_times(shift(parameter), name) : "";
  for (const std::string& name : {acv_correlated, acv_uncorrelated}) {
    const auto [fixed, by_area] = contents.space.across_chip_variances(name == acv_correlated);
    if (fixed(parameter) + by_area(parameter) == 0.0) continue;
    const double direction = contents.space.directions()(parameter);
    text += plus_times(by_name ? direction : direction * corner.setting(name),
                       fmt::format("{}acv_sign*sqrt({} + {}/{})", by_name ? name + "*" : "", fixed(parameter),
                                   by_area(parameter), area));
  }
  return text;
}

std::vector<Corner> library_corners(const LibraryContents& contents) {
  std::vector<Corner> corners = contents.corners;
  corners.push_back({user_section, Vector::Zero(std::ssize(contents.model.parameters))});
  return corners;
}

Names value_texts(const ModelCard& card) {
  Names texts;
  for (const double value : card.values) texts.push_back(fmt::format("{}", value));
  return texts;
}

std::pair<double, double> default_size(const StatisticalModel& model, int card) {
  if (model.cards[card].w > 0.0) return {model.cards[card].w, model.cards[card].l};
  for (const Performance& p : model.performances()) {
    if (p.card == card) return {p.w, p.l};
  }
  return {1e-5, 1e-5};
}

}  // namespace waferfit
