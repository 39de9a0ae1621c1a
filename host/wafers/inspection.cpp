#include "extraction/screening.hpp"
#include "spatial/reduction.hpp"
#include "waferfit/wafers.hpp"

namespace waferfit {
namespace {

const Names surveyed_quantities{"points", "vg", "vd", "vs", "vb", "temp", "id"};

struct CardSurvey {
  std::size_t devices = 0;
  std::size_t working = 0;
  std::vector<Interval> ranges{surveyed_quantities.size()};

  void add(const DeviceList& list) {
    devices += list.size();
    working += only_ok(list, screen(list)).size();
    const void* last_grid = nullptr;
    for (const Device* device : list) {
      widen(ranges.front(), static_cast<double>(device->id.size()));
      for (const double current : device->id) widen(ranges.back(), current);
      if (std::exchange(last_grid, device->bias.get()) == device->bias.get()) continue;
      for (const Bias& bias : *device->bias) {
        auto range = ranges.begin();
        for (const double value : {bias.vg, bias.vd, bias.vs, bias.vb, bias.temp}) widen(*++range, value);
      }
    }
  }

  /// A range starts as NaN, which no comparison holds for.
  static void widen(Interval& range, double value) {
    if (!(range.low <= value)) range.low = value;
    if (!(range.high >= value)) range.high = value;
  }
};

/// The points of the first few devices of each card, to be looked at.
class CurveSamples {
 public:
  void add(const CardKey& key, const DeviceList& group) {
    for (const Device* device : group) {
      if (taken_[key] == devices_per_card || devices_ == most_devices) return;
      ++taken_[key];
      const std::string place =
          device->die_x.text.empty() ? "" : fmt::format("({}, {})", device->die_x.text, device->die_y.text);
      const std::string name =
          join(words(join(Names{device->lot, device->wafer, place, device->dut}, " ")), " ");
      for (std::size_t i = 0; i < device->id.size(); ++i) {
        const Bias& bias = (*device->bias)[i];
        table.row(devices_ + 1, name, name_of(device->type), device->w, device->l, device->m, bias.vg,
                  bias.vd, bias.vs, bias.vb, bias.temp, device->id[i]);
      }
      ++devices_;
    }
  }

  TableBuilder table{words("sample dut type w l m vg vd vs vb temp id")};

 private:
  static constexpr std::size_t devices_per_card = 2;
  static constexpr std::size_t most_devices = 8;

  std::map<CardKey, std::size_t> taken_;
  std::size_t devices_ = 0;
};

void add_range_table(const std::map<CardKey, CardSurvey>& surveys, Result& result) {
  Names ends;
  for (const std::string& quantity : surveyed_quantities)
    append(ends, {quantity + "_low", quantity + "_high"});
  TableBuilder table(words("card devices working"), ends);
  for (const auto& [key, survey] : surveys) {
    table.cells(name_of(key), survey.devices, survey.working);
    for (const Interval& range : survey.ranges) table.cells(range.low, range.high);
    table.row();
  }
  add_table(result, "ranges", table);
}

}  // namespace

Result inspect_devices(const DeviceSource& devices, const WaferOptions& options, const Context& context) {
  Result result;
  const Context alone = without_ranks(context);
  Session session(alone, result);
  const auto source = open_source(session, devices, options.cards, result);
  TableBuilder files(words("file format understood unused skipped"));
  source->list_files(files);
  add_table(result, "files", files);

  std::map<CardKey, CardSurvey> surveys;
  std::map<std::pair<std::string, std::string>, std::set<Place>> dies;
  TidyCounts counts;
  CurveSamples curves;
  for (std::size_t index = 0; index < source->batches(); ++index) {
    const std::unique_ptr<Batch> batch = source->take(index);
    counts += batch->counts;
    for (const auto& [key, group] : batch->groups) surveys[key].add(group);
    for (const auto& [key, group] : batch->groups) curves.add(key, group);
    for (const auto& [device, place] : batch->entries) {
      dies[{device->lot, device->wafer}].insert({device->die_x.value, device->die_y.value});
      result.counts["points"] += device->id.size();
    }
    result.counts["devices"] += batch->entries.size();
  }
  Notices notices = source->explain_tidying(counts);
  report(result.diagnostics, Topic::input, notices);

  TableBuilder wafers(words("lot wafer dies"));
  for (const auto& [wafer, places] : dies) {
    wafers.row(wafer.first, wafer.second, places.size());
    result.counts["dies"] += places.size();
  }
  result.counts["wafers"] = dies.size();
  add_table(result, "wafers", wafers);
  add_range_table(surveys, result);
  add_table(result, "curves", curves.table);
  return result;
}

}  // namespace waferfit
