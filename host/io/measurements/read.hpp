#pragma once

#include <span>

#include "io/measurements/file_list.hpp"
#include "io/measurements/formats.hpp"

namespace waferfit {

/// Reads one file into `sink`. One that was found in a folder and holds no I-V data is reported as skipped.
FileReport read_data_file(const DataFile& file, const ReadOptions& options, const FragmentSink& sink);

/// The reports' notes, with like ones joined. Throws Error when every file was skipped.
Notices summarise_files(std::span<const FileReport> reports);

}  // namespace waferfit
