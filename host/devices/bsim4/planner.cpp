// How BSIM4 is fitted. Starts, spreads and ranges are in physical units or follow the oxide, the supply and
// the sizes, so that they suit any bulk process. The ranges keep inside what ngspice accepts.

#include "devices/bsim4/planner.hpp"

#include <map>
#include <set>

#include "core/physics.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/statistics.hpp"

namespace waferfit::bsim4 {
namespace {

/// Parameters that are freed together.
enum class Group { threshold, mobility, rest, roll_off, length, width, area, leakage, heat };

/// Which binning terms a scalable card gives a parameter.
enum class Terms { none, width, length, all };

struct Row {
  std::string name;
  double start;
  double spread;
  Extent range;
  Coverage needs{};
  Terms terms = Terms::none;
};

constexpr Coverage with_drain{.drain_voltages = true};
constexpr Coverage with_body{.body_voltages = true};
constexpr Coverage with_both{.drain_voltages = true, .body_voltages = true};
constexpr Coverage with_heat{.temperatures = true};
constexpr Coverage with_heat_and_body{.body_voltages = true, .temperatures = true};

/// K1 of a usual bulk process, in √V. The doping follows from it and the oxide.
constexpr double usual_body_factor = 0.5;
/// With that doping, short-channel effects decay over about so many oxide thicknesses.
constexpr double decay_in_oxides = 6.0;
/// LINT and WINT may each take this share of the smallest drawn size from either end, or add it.
constexpr double largest_end_share = 0.15;
/// Through a thicker oxide, in metres, no instrument sees tunnelling.
constexpr double thickest_tunnelling_oxide = 4.5e-9;
/// Cards stay valid over the military range, in °C, and over what was measured.
constexpr Extent usual_temperatures{-55.0, 150.0};
/// Devices of at least this share of the largest one's width count as wide, and likewise as long.
constexpr double large_share = 0.4;
/// The unit of sizes in binning terms.
constexpr double micrometre = 1e-6;

class PlanMaker {
 public:
  PlanMaker(ModelCard& card, const Survey& survey) : card_(card), survey_(survey) {}

  CardPlan make() {
    // K1 = 5.753e-12 √NDEP / Cox, for a doping in cm⁻³.
    set("ndep", round_to_digits(square(usual_body_factor * cox_ / 5.753e-12), 2));
    hold("ndep", "it follows from the oxide; K1, NFACTOR and VOFF take up the rest");
    // Junctions are about so many oxides deep. The overlap capacitances' defaults follow from that.
    set("xj", round_to_digits(std::min(25.0 * oxide_, 3e-7), 2));
    hold("xj", "it follows from the oxide; A0 and PCLM take up the rest");
    add_threshold();
    add_mobility_and_saturation();
    add_length_effects();
    add_width_effects();
    add_temperature();
    add_leakage();
    card_.model->complete(card_);
    add_stages();
    return std::move(plan_);
  }

 private:
  [[nodiscard]] ParameterId id(const std::string& name) const { return card_.model->named(name); }
  void set(const std::string& name, double value) { state(card_, id(name), value); }
  void hold(const std::string& name, const std::string& reason) { plan_.held.push_back({id(name), reason}); }

  void vary(Group group, const Row& row, bool logarithmic = false) {
    set(row.name, row.start);
    if (const std::string hidden = why_hidden(survey_.coverage, row.needs); !hidden.empty()) {
      hold(row.name, hidden);
      return;
    }
    plan_.variables.push_back({id(row.name), row.range, row.spread, logarithmic});
    groups_[group].push_back(id(row.name));
    add_binning_terms(group, row);
  }
  /// The spread is then that of the logarithm.
  void vary_by_factors(Group group, const Row& row) { vary(group, row, true); }

  /// The parameter's value at the smallest effective length, width or both, as a sum of its terms.
  [[nodiscard]] CardPlan::Limit at_corner(const std::string& name, bool is_short, bool is_narrow,
                                          double factor = 1.0) const {
    const double per_length = micrometre / ((1.0 - 2.0 * largest_end_share) * lengths_.low);
    const double per_width = micrometre / ((1.0 - 2.0 * largest_end_share) * widths_.low);
    CardPlan::Limit sum{{{id(name), factor}}, {}};
    if (is_short) sum.terms.emplace_back(id("l" + name), factor * per_length);
    if (is_narrow) sum.terms.emplace_back(id("w" + name), factor * per_width);
    if (is_short && is_narrow) sum.terms.emplace_back(id("p" + name), factor * per_length * per_width);
    return sum;
  }

  /// A binned value is linear in 1/L and in 1/W, so it stays in its range if it does so at the corners.
  void add_binning_terms(Group group, const Row& row) {
    const bool by_length = has_lengths_ && (row.terms == Terms::length || row.terms == Terms::all);
    const bool by_width = has_widths_ && (row.terms == Terms::width || row.terms == Terms::all);
    const auto add = [&](const std::string& prefix, Group usual, bool is_short, bool is_narrow) {
      const double reach =
          (is_short ? lengths_.low / micrometre : 1.0) * (is_narrow ? widths_.low / micrometre : 1.0);
      set(prefix + row.name, 0.0);
      plan_.variables.push_back({id(prefix + row.name), PointRegion::any, row.spread * reach});
      groups_[group == Group::heat ? group : usual].push_back(id(prefix + row.name));
      const double rounding = 1e-5 * row.spread;
      plan_.limits.push_back({at_corner(row.name, is_short, is_narrow).terms,
                              {row.range.low + rounding, row.range.high - rounding}});
    };
    if (by_length) add("l", group == Group::threshold ? Group::roll_off : Group::length, true, false);
    if (by_width) add("w", Group::width, false, true);
    if (by_length && by_width) add("p", Group::area, true, true);
  }

  void add_threshold() {
    const double reach = std::max(2.0 * supply_, 2.0 * std::abs(card_["vth0"]));
    const double mobility = std::clamp(card_["u0"], 1e-5, 0.2);  // m²/Vs; over 1 it would be read as cm²/Vs
    using enum Terms;
    for (const Row& row :
         std::initializer_list<Row>{{"vth0", card_["vth0"], 0.15 * supply_, {-reach, reach}, {}, all},
                                    {"u0", mobility, 0.5 * mobility, {0.02 * mobility, 0.9}, {}, all},
                                    {"k1", usual_body_factor, 0.3, {0.0, 5.0}, with_body, all},
                                    {"nfactor", 1.2, 0.7, {0.0, 30.0}, {}, all},
                                    {"voff", -0.1, 0.07, {-0.6, 0.3}, {}, all},
                                    {"eta0", 0.08, 0.2, {1e-3, 5.0}, with_drain, has_lengths_ ? width : all}})
      vary(Group::threshold, row);
    const double per_volt = 0.3 * cox_ / supply_;  // of the drain's and the body's coupling to the channel
    for (const Row& row : std::initializer_list<Row>{
             {"k2", 0.0, 0.05, {-0.3, 0.5}, with_body, all},
             {"minv", 0.0, 1.0, {-3.0, 10.0}, {}, all},
             {"etab", 0.0, 0.1 / supply_, {-2.0, 2.0}, with_both, has_lengths_ ? width : all},
             {"cdscd", 0.0, per_volt, {0.0, 30.0 * per_volt}, with_drain},
             {"cdscb", 0.0, per_volt, {-10.0 * per_volt, 10.0 * per_volt}, with_body}})
      vary(Group::rest, row);
  }

  void add_mobility_and_saturation() {
    using enum Terms;
    for (const Row& row : std::initializer_list<Row>{{"ua", 5e-10, 1e-9, {-2e-9, 2e-8}, {}, all},
                                                     {"ub", 1e-18, 1.5e-18, {-1e-18, 3e-17}, {}, all},
                                                     {"vsat", 1e5, 5e4, {2e4, 1e6}, {}, all}})
      vary(Group::mobility, row);
    const double resistance = 150.0 * supply_;  // Ω·µm: junctions for higher voltages are doped more lightly
    const double coulomb = 1.0 / square(oxide_);
    for (const Row& row : std::initializer_list<Row>{
             {"uc", 0.0, 1e-10, {-1e-9, 1e-9}, with_body, all},
             {"ud", 0.0, 2.0 * coulomb, {0.0, 50.0 * coulomb}, {}, all},
             {"rdsw", resistance, 2.0 * resistance, {0.0, 200.0 * resistance}, {}, width},
             {"prwg", 0.5, 1.0, {0.0, 10.0}},
             {"prwb", 0.0, 0.2, {-0.5, 0.5}, with_body},
             {"a0", 1.0, 1.0, {0.0, 10.0}, with_drain, all},
             {"ags", 0.2 / supply_, 1.0 / supply_, {-2.0 / supply_, 6.0 / supply_}, with_drain, all},
             {"keta", 0.0, 0.1 / supply_, {-0.5 / supply_, 0.5 / supply_}, with_both, all},
             {"a2", 0.95, 0.2, {0.3, 1.0}, with_drain, length},
             {"delta", 0.01, 0.02, {2e-3, 0.3}, with_drain, all},
             {"pclm", 0.8, 1.0, {0.01, 30.0}, with_drain, all},
             {"pdiblc2", 3e-3, 0.01, {1e-6, 0.5}, with_drain, all},
             {"pdiblcb", 0.0, 0.2 / supply_, {-0.5 / supply_, 0.5 / supply_}, with_both},
             {"pvag", 0.0, 1.0, {0.0, 20.0}, with_drain}})
      vary(Group::rest, row);
    vary_by_factors(Group::rest, {"pscbe1", 8e8, 1.0, {1e8, 1e10}, with_drain});
  }

  void add_length_effects() {
    // DIBL and the slope's dependence on the bias decay with length. They start at two decay lengths.
    const double decay = round_to_digits(2.0 * decay_in_oxides * oxide_ / lengths_.low, 3);
    set("cdsc", 0.0);
    set("dvt2", 0.0);
    if (!has_lengths_) {
      for (const std::string& name : words("dvt0 lpe0 pdiblc1")) set(name, 0.0);
      for (const std::string& name : words("dvt1 dsub")) set(name, decay);
      for (const std::string& name : words("dvt0 dvt1 dsub lpe0 pdiblc1 cdsc lint"))
        hold(name, "the card is for one length");
      return;
    }
    const double l = lengths_.low;
    vary(Group::roll_off, {"lpe0", 0.3 * l, 2.0 * l, {-0.5 * l, 50.0 * l}});
    vary(Group::roll_off, {"dvt0", 0.5, 2.0, {0.0, 50.0}});
    vary(Group::roll_off, {"lint", 0.0, 0.1 * l, {-largest_end_share * l, largest_end_share * l}});
    vary_by_factors(Group::roll_off, {"dvt1", decay, 0.7, {0.05 * decay, 10.0 * decay}});
    vary_by_factors(Group::roll_off, {"dsub", decay, 0.7, {0.05 * decay, 10.0 * decay}, with_drain});
    vary(Group::length, {"lpeb", 0.0, l, {-0.5 * l, 50.0 * l}, with_body});
    vary(Group::length, {"dvt2", 0.0, 0.05 / supply_, {-0.3 / supply_, 0.3 / supply_}, with_body});
    vary(Group::length, {"cdsc", 0.0, 0.5 * cox_, {0.0, 10.0 * cox_}});
    vary(Group::length, {"pdiblc1", 0.02, 0.2, {0.0, 5.0}, with_drain});
    vary_by_factors(Group::length, {"drout", decay, 0.7, {0.05 * decay, 10.0 * decay}, with_drain});
    // Pocket implants lower the mobility of short channels, and let the drain move a long one's threshold.
    vary(Group::length, {"up", 0.05, 0.3, {1e-3, 0.9}});
    vary_by_factors(Group::length, {"lp", 5.0 * l, 1.0, {0.5 * l, 100.0 * l}});
    // DVTP0 also raises the threshold with ln(1/L) under that length, so it starts amid the measured ones.
    vary_by_factors(Group::length,
                    {"dvtp0", std::sqrt(l * lengths_.high), 2.0, {1e-3 * l, 1e3 * l}, with_drain});
    vary(Group::length, {"dvtp1", 0.5 / supply_, 2.0 / supply_, {0.0, 20.0 / supply_}, with_drain});
    vary(Group::length, {"fprout", 0.0, 0.2 / std::sqrt(l), {0.0, 10.0 / std::sqrt(l)}, with_drain});
  }

  void add_width_effects() {
    if (!has_widths_) {
      set("k3", 0.0);
      for (const std::string& name : words("k3 wint")) hold(name, "the card is for one width");
      return;
    }
    set("cgbo", 0.0);  // its default would be negative with WINT
    const double w = widths_.low;
    const double volt = 4.0 * w / oxide_;  // the K3 that moves the narrowest device's threshold by about 1 V
    vary(Group::width, {"k3", 0.0, 0.2 * volt, {-10.0 * volt, 10.0 * volt}});
    vary(Group::width, {"k3b", 0.0, 0.03 * volt, {-volt, volt}, with_body});
    vary_by_factors(Group::width, {"w0", 3.0 * w, 1.0, {0.1 * w, 100.0 * w}});
    vary(Group::width, {"wint", 0.0, 0.1 * w, {-largest_end_share * w, largest_end_share * w}});
    vary(Group::width, {"dwg", 0.0, 0.05 * w / supply_, {-0.15 * w / supply_, 0.15 * w / supply_}});
    vary(Group::width, {"dwb", 0.0, 0.05 * w, {-0.15 * w, 0.15 * w}, with_body});
  }

  void add_temperature() {
    using enum Terms;
    for (const Row& row : std::initializer_list<Row>{
             {"kt1", -0.25, 0.15, {-2.0, 0.0}, with_heat, all},
             {"ute", -1.3, 0.6, {-3.5, 0.5}, with_heat, all},
             {"at", 2e4, 5e4, {-2e5, 5e5}, with_heat, all},
             {"ua1", 0.0, 1.5e-9, {-1e-8, 1e-8}, with_heat, all},
             {"ub1", 0.0, 1.5e-18, {-1e-17, 1e-17}, with_heat, all},
             {"kt2", 0.0, 0.04, {-0.3, 0.3}, with_heat_and_body},
             {"uc1", 0.0, 1e-10, {-1e-9, 1e-9}, with_heat_and_body},
             {"ud1", 0.0, 1.0 / square(oxide_), {-50.0 / square(oxide_), 50.0 / square(oxide_)}, with_heat},
             {"prt", 0.0, 200.0 * supply_, {-1e4 * supply_, 1e4 * supply_}, with_heat},
             {"tnfactor", 0.0, 0.7, {-3.0, 5.0}, with_heat},
             {"tvoff", 0.0, 2e-3, {-6e-3, 6e-3}, with_heat}})
      vary(Group::heat, row);
    // PRT is added to RDSWMIN as it is to RDSW, and neither may turn negative.
    if (survey_.coverage.temperatures)
      vary(Group::heat, {"rdswmin", 1.0, 150.0 * supply_, {1.0, 3e4 * supply_}});
    for (const double celsius : {std::min(usual_temperatures.low, survey_.celsius.low),
                                 std::max(usual_temperatures.high, survey_.celsius.high)}) {
      const double warming = (celsius - card_.tnom) / (card_.tnom + core::zero_celsius);
      keep_above("vsat", "at", -warming, 5e3);
      keep_above("rdsw", "prt", warming, 0.5);
      plan_.limits.push_back({{{id("rdswmin"), 1.0}, {id("prt"), warming}}, {0.5, infinity}});
    }
  }

  /// At every size, parameter + factor · coefficient stays above `least`.
  void keep_above(const std::string& parameter, const std::string& coefficient, double factor, double least) {
    for (const bool is_short : std::set{false, has_lengths_}) {
      for (const bool is_narrow : std::set{false, has_widths_}) {
        CardPlan::Limit sum = at_corner(parameter, is_short, is_narrow);
        for (const auto& term : at_corner(coefficient, is_short, is_narrow, factor).terms)
          sum.terms.push_back(term);
        plan_.limits.push_back({sum.terms, {least, infinity}});
      }
    }
  }

  /// Gate-induced drain leakage, tunnelling between the gate and the drain, and traps in the junction.
  void add_leakage() {
    if (!survey_.leakage) {
      for (const std::string& name : words("agidl igcmod jtsswgs"))
        hold(name, "no leakage stands out from the noise");
      return;
    }
    const Leakage& leakage = *survey_.leakage;
    const bool tunnels = oxide_ < thickest_tunnelling_oxide;
    // Each exponent starts at a value that lets the current change by some decades over the supply.
    const double drive = std::max(std::abs(leakage.bias.vd - leakage.bias.vg), 0.5 * supply_);
    const double barrier = 10.0 * drive / (3.0 * oxide_);
    const double thinning = 2.4e-9 / oxide_;
    const double slope = thinning * card_["bigsd"];
    set("egidl", 0.3 * drive);
    set("bgidl", barrier);
    set("agidl", 1e-9);
    set("jtsswgs", 1e-9);
    if (tunnels) {
      set("igcmod", 1.0);
      set("dlcig", round_to_digits(4.0 * oxide_, 2));
      set("aigsd", thinning * card_["aigsd"]);
      set("bigsd", slope);
      set("pigcd", 1.0);
      hold("dlcig", "it would only stand in for AIGSD");
      hold("pigcd", "without it, the drain's share of the gate current has a spike at the threshold");
    } else {
      hold("igcmod", "the oxide is too thick for tunnelling");
    }
    card_.model->complete(card_);

    // Each of the three starts with a share of the measured current.
    const ParameterList amplitudes{id("agidl"), id("jtsswgs"), id("dlcig"), id("aigsd")};
    const Matrix slopes =
        differentiate(card_at_size(card_, leakage.size.w, leakage.size.l), {&leakage.bias, 1}, amplitudes)
            .slopes;
    const auto factor_for = [&](Index k, double share) {
      const double factor = share * leakage.amperes / std::abs(slopes(0, k) * card_[amplitudes[k]]);
      return std::isfinite(factor) ? factor : 1.0;
    };
    const auto around = [](double value, double factor) { return Extent{value / factor, value * factor}; };
    const double gidl = card_["agidl"] * factor_for(0, 0.3);
    const double traps = card_["jtsswgs"] * factor_for(1, 0.01);
    vary_by_factors(Group::leakage, {"agidl", gidl, 4.0, around(gidl, 1e6)});
    vary_by_factors(Group::leakage, {"bgidl", barrier, 0.7, around(barrier, 20.0)});
    vary(Group::leakage, {"egidl", 0.3 * drive, 0.3 * drive, {0.0, 2.0 * drive}, with_drain});
    vary_by_factors(Group::leakage, {"cgidl", 0.5, 2.0, {1e-3, 1e3}, with_body});
    vary_by_factors(Group::leakage, {"jtsswgs", traps, 3.0, around(traps, 1e4)});
    vary(Group::heat, {"xtsswgs", 0.2, 0.3, {0.0, 1.0}, with_heat});
    if (!tunnels) return;
    const double step = std::log(factor_for(2, 0.5)) * slopes(0, 2) * card_["dlcig"] / slopes(0, 3);
    const double height = card_["aigsd"] + (std::isfinite(step) ? step : 0.0);
    const double channel = card_["aigc"];
    vary(Group::leakage, {"aigsd", height, 0.2 * height, {0.4 * height, 3.0 * height}, {}, Terms::width});
    vary(Group::leakage, {"bigsd", slope, slope, {0.0, 0.5 * height / supply_}});
    vary(Group::leakage, {"cigsd", card_["cigsd"], 0.1, {0.0, 0.5}});
    vary(Group::leakage, {"aigc", channel, 0.1 * channel, {0.7 * channel, 2.0 * channel}});
  }

  void add_stages() {
    using enum Group;
    const auto add = [&](std::initializer_list<Group> groups, const PointRegion& region, bool leaks = false) {
      CardPlan::Stage stage{{}, region, leaks};
      if (groups_[*std::rbegin(groups)].empty()) return;
      for (const Group group : groups)
        stage.free.insert(stage.free.end(), groups_[group].begin(), groups_[group].end());
      plan_.stages.push_back(stage);
    };
    const DrawnSize& largest = survey_.sizes.front();
    const Extent nominal{card_.tnom - one_temperature_span, card_.tnom + one_temperature_span};
    const Extent wide{large_share * largest.w, infinity};
    const Extent lengthy{large_share * largest.l, infinity};
    const PointRegion large{.temp = nominal, .w = {largest.w, largest.w}, .l = {largest.l, largest.l}};
    add({threshold}, large);
    add({threshold, mobility}, large);
    add({threshold, mobility, rest}, large);
    add({threshold, mobility, roll_off}, {.temp = nominal, .w = wide});
    add({threshold, mobility, rest, roll_off, length}, {.temp = nominal, .w = wide});
    add({width}, {.temp = nominal, .l = lengthy});
    add({width, area}, {.temp = nominal});
    add({leakage}, {.temp = nominal}, true);
    if (survey_.coverage.temperatures) add({heat}, {}, true);
    add({roll_off, length, width, area, leakage, heat, rest, mobility, threshold}, {}, true);
  }

  ModelCard& card_;
  const Survey& survey_;
  const double oxide_ = card_["toxe"];
  const double cox_ = core::oxide_permittivity / oxide_;
  const double supply_ = survey_.supply;
  const Extent lengths_ = extent_of(survey_.sizes, &DrawnSize::l);
  const Extent widths_ = extent_of(survey_.sizes, &DrawnSize::w);
  const bool has_lengths_ = lengths_.low < lengths_.high;
  const bool has_widths_ = widths_.low < widths_.high;
  std::map<Group, ParameterList> groups_;
  CardPlan plan_;
};

class Bsim4Planner final : public CardPlanner {
 public:
  [[nodiscard]] bool plans_one_size() const override { return true; }
  [[nodiscard]] ParameterId oxide(const DeviceModel& model) const override { return model.named("toxe"); }
  void set_oxide(ModelCard& card, double thickness) const override {
    state(card, oxide(*card.model), thickness);
    card.model->complete(card);
  }
  [[nodiscard]] CardPlan plan(ModelCard& card, const Survey& survey) const override {
    return PlanMaker(card, survey).make();
  }
  [[nodiscard]] std::optional<Names> objections(const ModelCard& card, Extent celsius) const override {
    return objections_to(card, celsius);
  }
  [[nodiscard]] bool has_bins() const override { return true; }
};

}  // namespace

const CardPlanner& planner() {
  static const Bsim4Planner one;
  return one;
}

}  // namespace waferfit::bsim4
