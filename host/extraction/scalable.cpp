#include "extraction/scalable.hpp"

#include <set>

#include "extraction/planning.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "support/statistics.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

/// ngspice takes a size within a nanometre of a bin's edge for either side, so edges lie this far below.
constexpr double bin_margin = 2e-9;
/// Beyond this median rms, one card serves its sizes badly.
constexpr double poor_scalable_rms = 0.1;

struct BinSide {
  Extent served;  ///< without its upper end
  Extent fitted;  ///< with the nearest size beyond each edge, so that neighbours meet
};

std::vector<BinSide> bin_sides(const std::set<double>& measured, const std::vector<double>& edges,
                               Option option) {
  std::set<double> ends{*measured.begin() - bin_margin, *measured.rbegin() + bin_margin};
  for (const double edge : edges) {
    if (!(edge > *measured.begin() + bin_margin && edge < *measured.rbegin() - bin_margin))
      fail("`{}`: {:g} is not between the measured sizes, {:g} and {:g} m", name_of(option), edge,
           *measured.begin(), *measured.rbegin());
    ends.insert(edge - bin_margin);
  }
  std::vector<BinSide> sides;
  for (auto low = ends.begin(), high = std::next(low); high != ends.end(); ++low, ++high) {
    const auto below = measured.upper_bound(*low + 1.5 * bin_margin);
    const auto above = measured.lower_bound(*high);
    sides.push_back(
        {{*low, *high}, {*std::prev(below), above == measured.end() ? *measured.rbegin() : *above}});
  }
  return sides;
}

FittedRange range_of_all(const std::vector<SizeToFit>& sizes) {
  FittedRange all = range_of(sizes[0].card.w, sizes[0].card.l, sizes[0].curve.bias);
  for (const auto& [card, curve] : sizes) {
    const FittedRange own = range_of(card.w, card.l, curve.bias);
    for (const RangeAxis& axis : range_axes) {
      Extent& extent = all.*axis.extent;
      extent = {std::min(extent.low, (own.*axis.extent).low), std::max(extent.high, (own.*axis.extent).high)};
    }
  }
  return all;
}

/// "nmos" of "nmos_w1u_l1u".
std::string without_size(const ModelCard& card) {
  const std::string size = card_name("x", card.w, card.l).substr(1);
  return card.name.ends_with(size) ? card.name.substr(0, card.name.size() - size.size()) : card.name;
}

/// Gives a size its share of a fit. `from` is the size whose card it takes.
void take_fit(Nominal& nominal, const PlanFit& fit, std::size_t from, const FittedRange& range) {
  ModelCard card = fit.card(from);
  card.name = nominal.fit.card.name;
  card.fitted_on = range;
  nominal.fit.card = card_at_size(card, nominal.fit.card.w, nominal.fit.card.l);
  nominal.fit.fitted = fit.fitted();
  nominal.notes = fit.notes(from);
  if (!nominal.typical.bias.empty()) nominal.fit.rms = fit_rms(nominal.fit.card, nominal.typical);
}

void offer_bins(const std::vector<Nominal*>& working, const std::set<double>& lengths, Names& remarks) {
  std::vector<double> errors;
  errors.reserve(working.size());
  for (const Nominal* size : working) errors.push_back(size->fit.rms);
  if (!(median(errors) > poor_scalable_rms) || lengths.size() < 3) return;
  notify(remarks, "one card is {} (median rms) from its sizes; `length_bins: {:g}` would split it in two",
         percent(median(errors)), *std::next(lengths.begin(), std::ssize(lengths) / 2));
}

}  // namespace

std::vector<ModelCard> fit_scalable(const std::vector<Nominal*>& sizes, bool are_given,
                                    const CardOptions& options) {
  std::vector<Nominal*> working = sizes;
  std::erase_if(working, [](const Nominal* size) { return size->typical.bias.empty(); });
  if (working.empty()) return {};
  std::ranges::stable_sort(working, std::greater{},
                           [](const Nominal* size) { return size->fit.card.w * size->fit.card.l; });
  std::vector<SizeToFit> to_fit;
  std::set<double> lengths;
  std::set<double> widths;
  for (const Nominal* size : working) to_fit.push_back({size->fit.card, size->typical});
  for (const Nominal* size : sizes) {
    lengths.insert(size->fit.card.l);
    widths.insert(size->fit.card.w);
  }
  const std::vector<BinSide> length_sides = bin_sides(lengths, options.length_bins, Option::length_bins);
  const std::vector<BinSide> width_sides = bin_sides(widths, options.width_bins, Option::width_bins);
  const bool has_bins = length_sides.size() * width_sides.size() > 1;
  const bool is_one_card = !are_given || std::ranges::all_of(to_fit, [&](const SizeToFit& size) {
    return size.card.values == to_fit[0].card.values;
  });
  const FittedRange range = range_of_all(to_fit);
  const std::string name = without_size(to_fit[0].card) + (are_given ? "" : "_scalable");

  Names remarks;
  PlanFit whole = plan_fit(to_fit, are_given, options, remarks);
  whole.run_stages();
  std::vector<ModelCard> cards;
  if (!is_one_card) {
    remarks.emplace_back("the given cards differ between sizes, so each size keeps its own; all moved alike");
    for (std::size_t k = 0; k < working.size(); ++k)
      take_fit(*working[k], whole, k, range_of(to_fit[k].card.w, to_fit[k].card.l, to_fit[k].curve.bias));
  }
  for (std::size_t bin = 0; is_one_card && bin < length_sides.size() * width_sides.size(); ++bin) {
    const BinSide& l = length_sides[bin / width_sides.size()];
    const BinSide& w = width_sides[bin % width_sides.size()];
    PlanFit fit = whole;
    if (has_bins) fit.repeat_last_stage(w.fitted, l.fitted);
    ModelCard& card = cards.emplace_back(fit.card(0));
    const bool simulator_chooses = card.model->planner() != nullptr && card.model->planner()->has_bins();
    card.name = has_bins ? fmt::format("{}{}{}", name, simulator_chooses ? '.' : '_', bin + 1) : name;
    card.w = card.l = 0.0;
    FittedRange own = range;
    if (has_bins) std::tie(own.w, own.l) = std::pair(w.served, l.served);
    card.fitted_on = own;
    for (Nominal* size : sizes) {
      const auto serves = [](const BinSide& side, double x) {
        return x >= side.served.low && x < side.served.high;
      };
      if (!serves(l, size->fit.card.l) || !serves(w, size->fit.card.w)) continue;
      take_fit(*size, fit, 0, own);
      size->fit.scalable_name = simulator_chooses ? name : card.name;
    }
  }
  if (!has_bins && !are_given) offer_bins(working, lengths, remarks);
  for (Nominal* size : sizes) size->remarks = remarks;
  return cards;
}

}  // namespace waferfit
