#include "io/measurements/read.hpp"

#include <algorithm>

#include "io/measurements/merge.hpp"
#include "io/measurements/tidy.hpp"

namespace waferfit {

FileReport read_data_file(const DataFile& file, const ReadOptions& options, const FragmentSink& sink) {
  FileReport report;
  report.path = file.path;
  try {
    read_file({file, options, sink, report});
  } catch (const WrongKind& error) {
    if (!file.in_folder) throw;
    report.skipped = error.what();
  }
  return report;
}

Notices summarise_files(std::span<const FileReport> reports) {
  if (reports.empty()) fail("there are no files in the folder");
  Notices notices;
  std::map<std::string, Names> files_by_note;
  for (const FileReport& report : reports) {
    if (!report.skipped.empty()) notify(notices, "skipped as not I-V data: {}", report.skipped);
    for (const std::string& note : report.notes) files_by_note[note].push_back(report.path.string());
  }
  if (notices.size() == reports.size()) {
    const auto likeliest = std::ranges::max_element(reports, {}, [](const FileReport& report) {
      return report.skipped.find("no column") != std::string::npos;
    });
    fail("none of the {} holds I-V data; {}", counted(reports.size(), "file"), likeliest->skipped);
  }
  for (const auto& [note, files] : files_by_note) notify(notices, "{}: {}", join_some(files, 1), note);
  return notices;
}

Measurements read_measurements(const std::vector<std::filesystem::path>& paths, const ReadOptions& options) {
  const FileList list = list_files(paths, options);
  FragmentMerger merger;
  const FragmentSink sink = [&](std::vector<Fragment> run) { merger.add(std::move(run)); };
  std::vector<FileReport> reports;
  reports.reserve(list.files.size());
  for (const DataFile& file : list.files) reports.push_back(read_data_file(file, options, sink));

  Notices warnings = list.notices;
  append(warnings, summarise_files(reports));
  return tidy_measurements(merger, options, std::move(warnings));
}

Measurements tidy_measurements(FragmentMerger& merger, const ReadOptions& options, Notices warnings) {
  Measurements measurements{{}, std::move(warnings)};
  const std::vector<Fragment*> devices = merger.finish();
  const TidyCounts counts = tidy(devices, options);
  measurements.devices.reserve(devices.size());
  for (Fragment* whole : devices) measurements.devices.push_back(std::move(whole->device));
  append(measurements.warnings, explain(counts, options));
  return measurements;
}

}  // namespace waferfit
