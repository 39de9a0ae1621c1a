#include "io/csv_writer.hpp"
#include "pipeline/model_jobs/propagation_jobs.hpp"
#include "pipeline/wafer_data.hpp"
#include "propagation/tracking.hpp"

namespace waferfit {

void tracking_job(Job& job, const std::filesystem::path& devices, const std::filesystem::path& pairs,
                  const std::filesystem::path& card) {
  const std::vector<Card> cards =
      card.empty() ? std::vector<Card>{} : load_cards(job.input(card), {}, job.warnings);
  const Table types = Table::read(job.input(devices), words("type sigma_vth0 sigma_leff"), job.warnings);
  const Table tolerances =
      Table::read(job.input(pairs), words("first second sigma_vtsat sigma_idsat"), job.warnings);
  job.lap("read");
  Tracking tracking = fit_tracking(types, tolerances, cards, job.warnings);
  job.lap("fit");
  write_model(job, tracking.model);

  CsvWriter csv(
      words("first second sigma_vtsat achieved_vtsat sigma_idsat achieved_idsat sigma_vth0 sigma_leff"));
  TextTable shown{{"pair", "σ(ΔVtsat)", "achieved", "σ(ΔIdsat)", "achieved"}};
  for (const PairTracking& pair : tracking.pairs) {
    csv.row(pair.first, pair.second, pair.wanted(0), pair.achieved(0), pair.wanted(1), pair.achieved(1),
            pair.derived(0), pair.derived(1));
    shown.push_back({fmt::format("  {}, {}", pair.first, pair.second), fmt::format("{:.4g}", pair.wanted(0)),
                     fmt::format("{:.4g}", pair.achieved(0)), percent(pair.wanted(1), 2),
                     percent(pair.achieved(1), 2)});
    if (((pair.achieved - pair.wanted).array().abs() > 0.1 * pair.wanted.array()).any()) {
      notify(job.warnings,
             "{} and {} miss a tolerance by over 10 %: types whose sensitivities differ mistrack even when "
             "their parameters move together",
             pair.first, pair.second);
    }
  }
  job.write("tracking.csv", csv.text());
  job.terminal.push_back(shown);
}

}  // namespace waferfit
