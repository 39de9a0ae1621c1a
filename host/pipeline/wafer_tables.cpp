#include "pipeline/wafer_tables.hpp"

#include <numeric>

#include "model/parameters.hpp"

namespace waferfit {
namespace {

std::string_view way_out(FitStatus status) {
  if (status == FitStatus::unidentifiable) return "; with one drain voltage, give --free VTO,KP";
  return status == FitStatus::poor_fit ? "; --max-rms moves the limit, and --floor the weight of noise" : "";
}

}  // namespace

std::string device_header(const std::vector<Parameter>& free) {
  Names names = words("lot wafer die_x die_y dut card status");
  if (!free.empty()) {
    append(names, {"rms", "iterations"});
    for (const std::string& name : names_of(free)) append(names, {name, name + "_se"});
    append(names, {"condition", "weakest"});
  }
  append(names, words("points left_out m site_x site_y layout"));
  return CsvWriter(names).text();
}

void add_device_row(CsvWriter& csv, const Device& device, const Card& card, const DeviceFit& fit,
                    const std::vector<Parameter>& free) {
  csv.cells(device.lot, device.wafer, device.die_x.text, device.die_y.text, device.dut, card.name,
            name_of(fit.status));
  if (!free.empty()) {
    csv.cells(static_cast<float>(fit.rms), fit.iterations);
    const bool fitted = !fit.values.empty();
    for (std::size_t j = 0; j < free.size(); ++j) {
      csv.cells(static_cast<float>(fitted ? fit.values[j] : not_a_number),
                static_cast<float>(fitted ? std::sqrt(fit.covariance[j * free.size() + j]) : not_a_number));
    }
    const auto weakest = std::ranges::max_element(fit.weakest_direction) - fit.weakest_direction.begin();
    csv.cells(static_cast<float>(fit.condition), fitted ? name_of(free[weakest]) : "");
  }
  csv.row(device.id.size(), device.invalid_points + device.clipped_points, device.m,
          device.site_x.value_or(not_a_number), device.site_y.value_or(not_a_number), device.layout);
}

void count_devices(Job& job, const std::vector<CardResult>& cards, std::string_view table) {
  std::set<std::pair<std::string, std::string>> wafers;
  std::set<std::tuple<std::string, std::string, double, double>> dies;
  std::array<std::size_t, fit_status_count> statuses{};
  for (const CardResult& card : cards) {
    for (std::size_t k = 0; k < statuses.size(); ++k) statuses[k] += card.population.statuses[k];
    for (const Die& die : card.population.dies) {
      wafers.emplace(die.lot, die.wafer);
      dies.emplace(die.lot, die.wafer, die.x.value, die.y.value);
    }
  }
  const std::size_t total = std::accumulate(statuses.begin(), statuses.end(), std::size_t{0});
  job.counts.insert({{"cards", cards.size()},
                     {"wafers", wafers.size()},
                     {"dies", dies.size()},
                     {"devices", total},
                     {"ok", statuses[0]},
                     {"rejected", total - statuses[0]}});
  Names reasons;
  for (int k = 1; k < fit_status_count; ++k) {
    if (statuses[k] == 0) continue;
    job.counts[std::string(name_of(static_cast<FitStatus>(k)))] = statuses[k];
    reasons.push_back(fmt::format("{} {}", statuses[k], name_of(static_cast<FitStatus>(k))));
  }
  const auto commonest = std::max_element(statuses.begin() + 1, statuses.end());
  if (!reasons.empty()) {
    notify(job.warnings, "{} kept out of the statistics and listed in {}: {}{}",
           counted(total - statuses[0], "device"), table, join(reasons),
           2 * *commonest > total ? way_out(static_cast<FitStatus>(commonest - statuses.begin())) : "");
  }
  job.terminal.push_back(
      {{"data", fmt::format("{}, {}, {}, {}", counted(wafers.size(), "wafer"), counted(dies.size(), "die"),
                            counted(cards.size(), "card"), counted(job.counts["points"], "point"))},
       {"devices", fmt::format("{} of {} ok", fmt::group_digits(statuses[0]), fmt::group_digits(total))}});
}

void write_cards(Job& job, const std::vector<CardResult>& cards) {
  std::vector<Card> plain;
  plain.reserve(cards.size());
  for (const CardResult& card : cards) plain.push_back(card.card());
  job.write("cards.lib", format_cards(plain));
}

void write_nominal_table(Job& job, const std::vector<CardResult>& cards) {
  CsvWriter csv(words("card type w l devices points rms fitted fixed"));
  std::vector<double> errors;
  for (const CardResult& result : cards) {
    const NominalCard& fit = result.setup.nominal.fit;
    Names fixed = parameter_names();
    std::erase_if(fixed, [&](const std::string& name) { return index_of(names_of(fit.fitted), name) >= 0; });
    const auto& statuses = result.population.statuses;
    csv.row(fit.card.name, name_of(fit.card.type), fit.card.w, fit.card.l,
            std::accumulate(statuses.begin(), statuses.end(), std::size_t{0}), fit.points, fit.rms,
            join(names_of(fit.fitted), " "), join(fixed, " "));
    errors.push_back(fit.rms);
  }
  job.write("nominal.csv", csv.text());
  const std::vector<Parameter>& fitted = cards.front().setup.nominal.fit.fitted;
  const std::string detail =
      cards.size() > 1
          ? " (median)"
          : (fitted.empty() ? ""
                            : fmt::format(", fitting {}; the rest are fixed", join(names_of(fitted), " ")));
  job.terminal.back().push_back({"nominal rms", percent(median(finite_only(errors)), 2) + detail});
}

}  // namespace waferfit
