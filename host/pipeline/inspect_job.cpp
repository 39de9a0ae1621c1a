#include <utility>

#include "extraction/screening.hpp"
#include "io/card_writer.hpp"
#include "io/csv_writer.hpp"
#include "model/bias.hpp"
#include "model/parameters.hpp"
#include "pipeline/wafer_jobs.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

struct Span {
  double low = infinity;
  double high = -infinity;

  void add(double value) {
    low = std::min(low, value);
    high = std::max(high, value);
  }
  [[nodiscard]] std::string text() const {
    return low > high
               ? "-"
               : (low == high ? fmt::format("{:.4g}", low) : fmt::format("{:.4g} to {:.4g}", low, high));
  }
};

struct CardSurvey {
  std::size_t devices = 0;
  std::size_t working = 0;
  Span points, vg, vd, vs, vb, temp, id;

  void add(const DeviceList& list) {
    devices += list.size();
    working += only_ok(list, screen(list)).size();
    const void* seen = nullptr;
    for (const Device* device : list) {
      points.add(static_cast<double>(device->id.size()));
      for (const double current : device->id) id.add(current);
      if (std::exchange(seen, device->bias.get()) == device->bias.get()) continue;
      for (const Bias& bias : *device->bias) {
        for (const auto& [span, value] :
             {std::pair(&vg, bias.vg), {&vd, bias.vd}, {&vs, bias.vs}, {&vb, bias.vb}, {&temp, bias.temp}})
          span->add(value);
      }
    }
  }
};

void describe_files(Job& job, const std::vector<FileReport>& reports) {
  std::map<std::tuple<std::string, Names, Names>, Names> kinds;
  CsvWriter csv(words("file format understood unused skipped"));
  for (const FileReport& report : reports) {
    csv.row(report.path.string(), report.format, join(report.understood, "; "), join(report.unused, "; "),
            report.skipped);
    if (report.skipped.empty())
      kinds[{report.format, report.understood, report.unused}].push_back(report.path.filename().string());
  }
  for (const auto& [kind, files] : kinds) {
    const auto& [format, understood, unused] = kind;
    TextTable& table = job.terminal.emplace_back(
        TextTable{{counted(files.size(), "file"), fmt::format("{}: {}", format, join_some(files, 1))},
                  {"  understood", join(understood)}});
    if (!unused.empty()) table.push_back({"  not used", join_some(unused)});
  }
  job.write("files.csv", csv.text());
}

}  // namespace

void inspect_job(Job& job, const WaferOptions& options) {
  WaferData data(job, options);
  describe_files(job, data.store().reports());
  std::map<CardKey, CardSurvey> surveys;
  std::map<std::pair<std::string, std::string>, std::set<std::pair<double, double>>> dies;
  TidyCounts counts;
  for (std::size_t index = 0; index < data.store().batches(); ++index) {
    const WaferStore::Batch batch = data.store().take(index);
    counts += batch.counts;
    for (const auto& [key, devices] : batch.groups) surveys[key].add(devices);
    for (const auto& [device, place] : batch.entries) {
      dies[{device->lot, device->wafer}].emplace(device->die_x.value, device->die_y.value);
      job.counts["points"] += device->id.size();
    }
    job.counts["devices"] += batch.entries.size();
  }
  append(job.warnings, explain(counts, options.read.sweep));

  Names wafers;
  for (const auto& [wafer, places] : dies) {
    wafers.push_back(wafer.first + (wafer.first.empty() ? "" : "/") +
                     (wafer.second.empty() ? "unnamed" : wafer.second));
    job.counts["dies"] += places.size();
  }
  job.counts["wafers"] = wafers.size();
  job.terminal.push_back(
      {{counted(wafers.size(), "wafer"), join_some(wafers, 8)},
       {counted(job.counts["dies"], "die"), fmt::format("{}, {}", counted(job.counts["devices"], "device"),
                                                        counted(job.counts["points"], "point"))}});
  TextTable table{{"card", "devices", "working", "points", "vg (V)", "vd (V)", "vs (V)", "vb (V)",
                   "temp (°C)", "id (A)"}};
  for (const auto& [key, s] : surveys) {
    table.push_back({card_name(name_of(key.type()), key.w, key.l), std::to_string(s.devices),
                     std::to_string(s.working), s.points.text(), s.vg.text(), s.vd.text(), s.vs.text(),
                     s.vb.text(), s.temp.text(), s.id.text()});
  }
  job.terminal.push_back(table);
}

}  // namespace waferfit
