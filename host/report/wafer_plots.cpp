#include "report/wafer_plots.hpp"

#include <numeric>

#include "model/cards.hpp"
#include "report/device_plots.hpp"

namespace waferfit {
namespace {

constexpr std::size_t most_mapped_places = 5000;

const Axis die_x_axis{"die x", "index", Axis::index};
const Axis die_y_axis{"die y", "index", Axis::index};

Html die_map(const std::string& title, const Population& population, const std::vector<int>& dies,
             const Vector& values, const ColourScale& scale, std::string_view unit) {
  std::vector<MapCell> cells;
  cells.reserve(dies.size());
  for (const int d : dies)
    cells.push_back({{population.dies[d].x.value, population.dies[d].y.value}, values(d)});
  return map_plot(title, die_x_axis, die_y_axis, cells, scale, unit).render();
}

Html parameter_maps(const CardResult& card, const std::vector<int>& dies, ParameterId parameter, Index j,
                    bool all_methods) {
  const DieMethod* golden = card.analysis.method("golden");
  const ColourScale scale = ColourScale::spanning(to_std(golden->values.col(j)));
  Html values;
  std::vector<std::pair<std::string, Vector>> differences;
  std::vector<double> all_differences;
  for (const std::string_view name : {"golden", "bpv", "sbpv", "sbpv-auto"}) {
    const DieMethod* method = card.analysis.method(name);
    if (method == nullptr || (name == "sbpv-auto" && !all_methods)) continue;
    values += die_map(fmt::format("{}, {}", info(card.card(), parameter).name, name), card.population, dies,
                      method->values.col(j), scale, info(card.card(), parameter).unit);
    if (name != "sbpv" && (name != "bpv" || !all_methods)) continue;
    const Vector& difference =
        differences.emplace_back(name, method->values.col(j) - golden->values.col(j)).second;
    all_differences.insert(all_differences.end(), difference.begin(), difference.end());
  }
  values += colour_bar(parameter_axis(info(card.card(), parameter)), scale);
  const ColourScale around_zero = ColourScale::spanning(all_differences, true);
  for (const auto& [name, difference] : differences)
    values += die_map(name + " − golden", card.population, dies, difference, around_zero,
                      info(card.card(), parameter).unit);
  return element("div",
                 values + (differences.empty()
                               ? Html{}
                               : colour_bar(parameter_axis(info(card.card(), parameter), "Δ "), around_zero)),
                 "gallery maps");
}

}  // namespace

Html wafer_maps(const CardResult& card, const ParameterList& free, std::size_t& budget) {
  const std::vector<std::vector<int>> wafers = dies_by_wafer(card.population);
  if (card.analysis.method("golden") == nullptr || wafers.size() == card.population.dies.size()) return {};
  const bool all_methods = wafers.size() <= 4;
  Html maps;
  std::size_t left_out = 0;
  for (const std::vector<int>& dies : wafers) {
    const std::size_t cost = dies.size() * free.size() * (all_methods ? 6 : 4);
    if (cost > budget) {
      ++left_out;
      continue;
    }
    budget -= cost;
    const Html rows = joined_in_parallel(free.size(), [&](std::size_t j) {
      return parameter_maps(card, dies, free[j], static_cast<Index>(j), all_methods);
    });
    const Die& first = card.population.dies[dies[0]];
    maps += wafers.size() == 1
                ? rows
                : folded(fmt::format("{}Wafer {}", first.lot.empty() ? "" : "Lot " + first.lot + " · ",
                                     first.wafer),
                         rows, maps.text.empty());
  }
  return left_out == 0
             ? maps
             : maps +
                   element(
                       "p",
                       fmt::format(
                           "The maps of {} are left out, to keep this file small. dies.csv has their values.",
                           counted(left_out, "wafer")));
}

Html in_die_maps(const CardResult& card, const ParameterList& free) {
  const Population& population = card.population;
  Numbering<Place> sites;
  std::vector<int> site_of;
  std::vector<int> die_of;
  for (const Member& member : population.members) {
    if (std::isnan(member.site_x + member.site_y)) return {};
    site_of.push_back(sites({static_cast<double>(member.site_x), static_cast<double>(member.site_y)}));
    die_of.push_back(member.die);
  }
  const DieMethod* golden = card.analysis.method("golden");
  if (golden == nullptr || sites.keys().size() < 2 || sites.keys().size() > 3000) return {};
  const Matrix means = group_means(site_of, population.golden_matrix() - select_rows(golden->values, die_of),
                                   Vector::Ones(std::ssize(site_of)));
  Html maps;
  for (Index j = 0; j < means.cols(); ++j) {
    std::vector<MapCell> cells;
    for (Index site = 0; site < means.rows(); ++site) cells.push_back({sites.keys()[site], means(site, j)});
    const ColourScale scale = ColourScale::spanning(to_std(means.col(j)), true);
    const Plot map =
        map_plot(info(card.card(), free[j]).name, {"site x", "index", Axis::index},
                 {"site y", "index", Axis::index}, cells, scale, info(card.card(), free[j]).unit);
    maps += gallery(map.render() + colour_bar(parameter_axis(info(card.card(), free[j]), "Δ "), scale));
  }
  return gallery(maps);
}

Html rejection_map(const Population& population) {
  std::map<Place, std::pair<double, double>> counts;
  for (const Die& die : population.dies) {
    if (die.misplaced) continue;
    auto& [rejected, all] = counts[{die.x.value, die.y.value}];
    rejected += die.rejected;
    all += die.devices;
  }
  if (counts.size() < 2 || counts.size() > most_mapped_places) return {};
  std::vector<MapCell> cells;
  ColourScale scale{{0.0, 1.0}};
  for (const auto& [place, count] : counts) {
    cells.push_back({place, 100.0 * count.first / count.second});
    scale.range.high = std::max(scale.range.high, cells.back().value);
  }
  const std::size_t rejected = population.statuses.total() - population.statuses.ok();
  return gallery(map_plot(fmt::format("{} rejected", fmt::group_digits(rejected)), die_x_axis, die_y_axis,
                          cells, scale, "%")
                     .render() +
                 colour_bar({"rejected", "%"}, scale));
}

Html outlier_map(const Population& population) {
  std::map<Place, double> counts;
  for (const Die& die : population.dies) {
    if (!die.misplaced) counts.emplace(Place{die.x.value, die.y.value}, 0.0);
  }
  if (population.outliers.empty() || counts.size() < 2 || counts.size() > most_mapped_places) return {};
  ColourScale scale{{0.0, 1.0}};
  for (const Outlier& outlier : population.outliers) {
    const Die& die = population.dies[outlier.member.die];
    scale.range.high = std::max(scale.range.high, ++counts[{die.x.value, die.y.value}]);
  }
  std::vector<MapCell> cells;
  for (const auto& [place, count] : counts) cells.push_back({place, count});
  return gallery(
      map_plot(counted(population.outliers.size(), "outlier"), die_x_axis, die_y_axis, cells, scale, "")
          .render() +
      colour_bar({"outliers", "devices"}, scale));
}

Html agreement_plots(const CardResult& card, const ParameterList& free) {
  const DieMethod* golden = card.analysis.method("golden");
  if (golden == nullptr || card.analysis.method("bpv") == nullptr || card.population.dies.size() < 3)
    return {};
  Html plots;
  for (Index j = 0; j < std::ssize(free); ++j) {
    Plot plot(info(card.card(), free[j]).name, parameter_axis(info(card.card(), free[j]), "golden "),
              parameter_axis(info(card.card(), free[j]), "propagated "));
    const std::vector<double> reference = finite_only(to_std(golden->values.col(j)));
    const auto [low, high] = std::ranges::minmax(reference);
    plot.line({{low, low}, {high, high}}, "#888", true);
    std::size_t index = 0;
    for (const char* name : {"sbpv", "sbpv-auto", "bpv", "bpv2"}) {
      const DieMethod& method = *card.analysis.method(name);
      Places points;
      for (Index d = 0; d < method.values.rows(); d += 1 + method.values.rows() / 1200)
        points.push_back({golden->values(d, j), method.values(d, j)});
      plot.dots(points, series_colour(3 - index), points.size() > 300 ? 1.2 : 2.2);
      const double rho = compare_methods(method, *golden, j).correlation;
      plot.legend(series_colour(3 - index++),
                  std::isnan(rho) ? fmt::format("{}: flat", name) : fmt::format("{}: ρ = {:.4f}", name, rho));
    }
    plots += plot.render();
  }
  return gallery(plots);
}

}  // namespace waferfit
