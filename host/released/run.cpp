// The main job from files to a folder, as release 0.1 has it.

#include "waferfit/run.hpp"

#include "io/bias_text.hpp"
#include "io/result_writer.hpp"

namespace waferfit {

RunSummary run(const std::vector<std::filesystem::path>& data, const std::filesystem::path& output,
               const RunOptions& options) {
  WaferOptions wafer{.device_model = ekv_model(),
                     .floor = std::max(options.fit.floor, 0.0),
                     .max_rms = std::max(options.fit.max_rms, 0.0),
                     .points = parse_points(options.points)};
  for (const Parameter p : options.fit.free) wafer.free.emplace_back(name_of(p));
  if (wafer.free.empty()) fail("no parameter is free; name some with `free`");
  ResultWriter writer(
      {"run", output, {{"free", join(wafer.free, ",")}, {"points", join(options.points, ",")}}});
  // As the command does, the default holds what the data cannot tell.
  if (options.fit.free == FitOptions{}.free) wafer.free.clear();
  Diagnostics of_cards;
  if (!options.card.empty())
    wafer.cards = read_model_cards(writer.input(options.card), of_cards, {}, ekv_model());
  writer.warn(of_cards);
  const DeviceSource devices = DeviceSource::from_files(data, options.read);
  for (const std::filesystem::path& file : devices.files()) writer.input(file);
  Context context = writer.context({}, false);
  context.backend = options.backend;

  const WaferResult result = analyse_wafers(devices, wafer, {options.samples, options.seed}, context);
  writer.write_wafer_result(result);
  if (!result.failure.empty()) fail("{}: {}", result.failure, join(writer.warnings, "; "));
  writer.write_report(result);
  writer.finish();
  RunSummary summary{result.counts.at("devices"),
                     result.counts.at("ok"),
                     result.verification && result.verification->verdict == Verdict::pass,
                     writer.warnings,
                     {}};
  for (const std::string& name : writer.written()) summary.files.push_back(output / name);
  return summary;
}

}  // namespace waferfit
