#include "waferfit/synthetic.hpp"

#include <fmt/compile.h>

#include <set>

#include "model/cards.hpp"
#include "spatial/pattern_terms.hpp"
#include "support/fail.hpp"
#include "support/parallel.hpp"
#include "support/random.hpp"
#include "table/result.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

/// Relative changes of the device model's first four usual parameters. docs/validation.md lists the sizes
/// below.
using Change = Eigen::Vector4d;

enum class Purpose : std::uint64_t { stripes, lot, wafer, die, device };

RandomStream stream_for(const SynthOptions& options, Purpose purpose, std::uint64_t identity) {
  return {options.seed, (static_cast<std::uint64_t>(purpose) << 56U) | identity};
}

Change normal_change(RandomStream& random, const Change& sigma) {
  Change change;
  for (double& value : change) value = random.normal();
  return change.cwiseProduct(sigma);
}

/// The dies nearest to the centre of a square grid, row by row, numbered from 1.
std::vector<Place> wafer_map(int dies) {
  const int reach = static_cast<int>(std::sqrt(dies)) + 1;
  std::vector<Place> places;
  for (int y = -reach; y < reach; ++y) {
    for (int x = -reach; x < reach; ++x) places.push_back({x + 0.5, y + 0.5});
  }
  std::ranges::stable_sort(places, {}, [](const Place& p) { return p.x * p.x + p.y * p.y; });
  places.resize(dies);
  const Place corner{std::ranges::min(places, {}, &Place::x).x, std::ranges::min(places, {}, &Place::y).y};
  for (Place& place : places) place = {place.x - corner.x + 1.0, place.y - corner.y + 1.0};
  std::ranges::sort(places, {}, [](const Place& p) { return std::pair(p.y, p.x); });
  return places;
}

/// The parabola, and one fast and one slow stripe, at places that the seed picks among the long rows or
/// columns.
std::vector<Change> wafer_pattern(const SynthOptions& options, const std::vector<Place>& places) {
  const auto line_of = [&](const Place& p) { return options.stripes == SynthOptions::in_rows ? p.y : p.x; };
  const double size =
      std::max(std::ranges::max(places, {}, &Place::x).x, std::ranges::max(places, {}, &Place::y).y);
  std::vector<double> lines;
  for (int line = 1; line <= size; ++line) {
    if (static_cast<double>(std::ranges::count(places, line, line_of)) >= 0.6 * size) lines.push_back(line);
  }
  RandomStream random = stream_for(options, Purpose::stripes, 0);
  const bool striped = options.stripes != SynthOptions::none && lines.size() >= 2;
  if (striped) {
    std::swap(lines[0], lines[random.below(lines.size())]);
    std::swap(lines[1], lines[1 + random.below(lines.size() - 1)]);
  }
  std::vector<Change> pattern;
  for (const Place& place : places) {
    const double x = (2.0 * place.x - 1.0) / size - 1.0;
    const double y = (2.0 * place.y - 1.0) / size - 1.0;
    const double r2 = x * x + y * y - 0.45;
    const Change parabola(0.04 * r2 + 0.01 * x, -0.03 * r2 + 0.01 * y, 0.02 * r2 + 0.03 * x * y,
                          0.015 * x + 0.02 * (x * x - y * y));
    const double speed =
        !striped ? 0.0 : (line_of(place) == lines[0] ? 1.0 : (line_of(place) == lines[1] ? -1.0 : 0.0));
    pattern.emplace_back(options.parabola * parabola + speed * Change(-0.06, 0.08, 0.06, 0.06));
  }
  return pattern;
}

std::vector<std::pair<double, double>> synthetic_sizes(const SynthOptions& options) {
  if (!options.drawn_sizes.empty()) return options.drawn_sizes;
  // W and L, from Qiao's Table 3-1.
  constexpr std::array<std::pair<double, double>, 7> sizes{{{500e-9, 60e-9},
                                                            {375e-9, 60e-9},
                                                            {250e-9, 60e-9},
                                                            {120e-9, 60e-9},
                                                            {500e-9, 70e-9},
                                                            {500e-9, 100e-9},
                                                            {500e-9, 150e-9}}};
  if (options.geometries.empty()) fail<UsageError>("`geometries` needs a number from 1 to {}", sizes.size());
  std::vector<std::pair<double, double>> chosen;
  for (const int geometry : std::set(options.geometries.begin(), options.geometries.end())) {
    if (geometry < 1 || geometry > std::ssize(sizes))
      fail<UsageError>("`geometries`: {} is not one of 1 to {}", geometry, sizes.size());
    chosen.push_back(sizes[geometry - 1]);
  }
  return chosen;
}

/// One card for each polarity and size, in the order in which devices are written.
std::vector<ModelCard> synthetic_cards(const SynthOptions& options) {
  std::ranges::for_each(options.cards, check_card);
  std::vector<ModelCard> cards;
  for (const ModelCard& base :
       options.cards.empty() ? std::vector{synthetic_card(Polarity::nmos)} : options.cards) {
    if (base.model != (cards.empty() ? base : cards[0]).model) fail("synth takes cards of one device model");
    for (const auto& [w, l] : synthetic_sizes(options)) {
      try {
        cards.push_back(card_at_size(base, w, l));
      } catch (const Error& error) {
        fail("{}{}", error.what(),
             base.family ? "; `drawn_sizes` chooses the sizes of a synthetic wafer" : "");
      }
      cards.back().name = card_name(name_of(base.type), w, l);
      if (std::ranges::count(cards, cards.back().name, &ModelCard::name) > 1)
        fail("synth takes each size once, and one card of each polarity; choose one with `card_names`");
    }
  }
  return cards;
}

ParameterList varied_parameters(const ModelCard& card, const Names& chosen) {
  constexpr std::size_t most = Change::SizeAtCompileTime;
  if (chosen.size() > most) fail<UsageError>("`free`: a synthetic wafer varies at most {} parameters", most);
  ParameterList varied;
  for (const std::string& name : chosen) varied.push_back(card.model->named(name));
  if (varied.empty()) varied = usual_parameters(card);
  for (const ParameterRole role : {ParameterRole::threshold, ParameterRole::gain}) {
    const auto parameter = card.model->find(role);
    if (parameter && chosen.empty() && card.model->description().usual_free.empty())
      varied.push_back(*parameter);
  }
  varied.resize(std::min(varied.size(), most));
  if (card.model->batches() != nullptr) check_free(card, varied);
  return varied;
}

struct DieText {
  std::string measurements;
  std::string truth;
};

class WaferMaker {
 public:
  explicit WaferMaker(const SynthOptions& options)
      : options_(options),
        cards_(synthetic_cards(options)),
        varied_(varied_parameters(cards_[0], options.free)),
        places_(wafer_map(options.dies)),
        pattern_(wafer_pattern(options, places_)) {
    for (const ModelCard& card : cards_) {
      const double step = sign_of(card.type) * options.supply / 10.0;
      Grid& grid = grids_.emplace_back();
      for (int gate = 1; gate <= 10; ++gate) {
        for (int drain = 1; drain <= 10; ++drain) {
          grid.bias.push_back({std::round(gate * step * 1e6) / 1e6, std::round(drain * step * 1e6) / 1e6});
          grid.text.push_back(fmt::format("{},{},", grid.bias.back().vg, grid.bias.back().vd));
        }
      }
    }
  }

  [[nodiscard]] const std::vector<ModelCard>& cards() const { return cards_; }
  [[nodiscard]] const ParameterList& varied() const { return varied_; }

  [[nodiscard]] DieText make_die(int wafer, int die) const {
    const auto shift = [&](Purpose purpose, int identity, bool exists, double sigma) {
      RandomStream random = stream_for(options_, purpose, identity);
      return normal_change(random, Change::Constant(exists ? sigma : 0.0));
    };
    const Change common = pattern_[die] +
                          shift(Purpose::lot, wafer / options_.wafers, options_.lots > 1, 0.015) +
                          shift(Purpose::wafer, wafer, options_.lots * options_.wafers > 1, 0.01) +
                          shift(Purpose::die, wafer * options_.dies + die, true, 0.005 * options_.die_shifts);
    const std::string place = fmt::format("L{},W{},{},{},", wafer / options_.wafers + 1,
                                          wafer % options_.wafers + 1, places_[die].x, places_[die].y);
    const int sites = options_.rows * options_.columns;
    DieText text;
    for (std::size_t card = 0; card < cards_.size(); ++card) {
      for (int site = 0; site < sites; ++site) {
        const std::uint64_t identity =
            ((static_cast<std::uint64_t>(wafer) * options_.dies + die) * cards_.size() + card) * sites + site;
        add_device(place, common, card, site, stream_for(options_, Purpose::device, identity), text);
      }
    }
    return text;
  }

 private:
  struct Grid {
    std::vector<Bias> bias;
    Names text;
  };

  void add_device(const std::string& place, const Change& common, std::size_t which, int site,
                  RandomStream random, DieText& text) const {
    const ModelCard& nominal = cards_[which];
    const int column = site % options_.columns;
    const int row = site / options_.columns;
    const int layout = row % options_.layouts;
    const double size = std::sqrt(120e-9 * 60e-9 / (nominal.w * nominal.l));
    const Change change =
        common + normal_change(random, options_.mismatch * size * Change(0.04, 0.03, 0.05, 0.06)) +
        options_.in_die * ((2.0 * row + 1.0) / options_.rows - 1.0) * Change(0.02, -0.02, 0.0, 0.0) +
        (layout - 0.5 * (options_.layouts - 1)) * Change(0.02, 0.015, 0.0, 0.0);
    const ModelCard card =
        shifted(nominal, varied_, values_of(nominal, varied_).cwiseProduct(change.head(std::ssize(varied_))));
    const bool dead = random.uniform() < options_.dead;

    const std::string name = fmt::format("{}d{},", place, site + 1);
    std::string start = fmt::format("{}{},{},{},{},", name, column + 1, row + 1, card.w, card.l);
    if (options_.cards.size() > 1) start += fmt::format("{},", name_of(card.type));
    if (options_.layouts > 1) start += fmt::format("class{},", layout + 1);
    const Grid& grid = grids_[which];
    const Vector currents = drain_currents(card, grid.bias);
    if (!currents.allFinite())
      fail("card '{}' gives no finite current with {} = {:.4g}; lower the variation or the supply", card.name,
           join(names_of(*card.model, varied_)), fmt::join(to_std(values_of(card, varied_)), ", "));
    for (Index i = 0; i < currents.size(); ++i) {
      // One draw serves both the relative noise and the instrument's floor, 10 pA at the default noise.
      const double signal = dead ? 0.0 : currents(i);
      const double reading = signal + options_.noise * std::hypot(signal, 2e-9) * random.normal();
      fmt::format_to(std::back_inserter(text.measurements), FMT_COMPILE("{}{}{:.6e}\n"), start, grid.text[i],
                     reading);
    }
    text.truth += fmt::format("{}{},{},{}\n", name, card.name, dead ? "dead" : "ok",
                              fmt::join(to_std(values_of(card, varied_)), ","));
  }

  const SynthOptions& options_;
  std::vector<ModelCard> cards_;
  ParameterList varied_;
  std::vector<Place> places_;
  std::vector<Change> pattern_;
  std::vector<Grid> grids_;
};

}  // namespace

Result synthesise(const SynthOptions& options, const Context& context) {
  if (!context.sink) fail<UsageError>("a synthetic wafer is written as text, and needs a sink");
  if (std::min({options.lots, options.wafers, options.dies, options.rows, options.columns, options.layouts}) <
      1)
    fail<UsageError>(
        "a synthetic wafer needs one at least of each: lots, wafers, dies, rows, columns and layouts");
  const WaferMaker maker(options);
  const std::vector<ModelCard>& cards = maker.cards();
  const Sink& write = context.sink;
  write("cards.lib", "* The true cards of a synthetic wafer.\n" + format_model_cards(cards));
  write("truth.csv", fmt::format("lot,wafer,die_x,die_y,dut,card,status,{}\n",
                                 join(names_of(*cards[0].model, maker.varied()), ",")));
  const std::string header =
      fmt::format("lot,wafer,die_x,die_y,dut,site_x,site_y,w,l,{}{}vg,vd,id\n",
                  options.cards.size() > 1 ? "type," : "", options.layouts > 1 ? "layout," : "");
  const int wafers = options.lots * options.wafers;
  const bool one_file = options.one_file || wafers == 1;
  constexpr int dies_at_once = 8;
  for (int wafer = 0; wafer < wafers; ++wafer) {
    const std::string file = one_file ? "wafer.csv" : fmt::format("wafer{:02}.csv", wafer + 1);
    if (wafer == 0 || !one_file) write(file, header);
    for (int first = 0; first < options.dies; first += dies_at_once) {
      const auto make = [&](std::size_t k) { return maker.make_die(wafer, first + static_cast<int>(k)); };
      for (const DieText& text : parallel_map(std::min(dies_at_once, options.dies - first), 1, make)) {
        write(file, text.measurements);
        write("truth.csv", text.truth);
      }
      if (context.progress) context.progress("writing", static_cast<double>(wafer) / wafers);
    }
  }
  Result result;
  result.counts["devices"] = cards.size() * wafers * options.dies * options.rows * options.columns;
  return result;
}

}  // namespace waferfit
