#pragma once

#include <span>

#include "io/measurements/file_list.hpp"
#include "io/measurements/formats.hpp"
#include "io/measurements/merge.hpp"

namespace waferfit {

/// Reads one file into `sink`. One that was found in a folder and holds no I-V data is reported as skipped.
FileReport read_data_file(const DataFile& file, const ReadOptions& options, const FragmentSink& sink);

/// The reports' notes, with like ones joined. Throws Error when every file was skipped.
Notices summarise_files(std::span<const FileReport> reports);

/// Takes the whole devices out of the merger, tidied. `warnings` are those of reading them.
Measurements tidy_measurements(FragmentMerger& merger, const ReadOptions& options, Notices warnings);

}  // namespace waferfit
