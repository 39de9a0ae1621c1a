#pragma once

// Which files of an output folder are waferfit's own and unedited. summary.json keeps their checksums.

#include <filesystem>
#include <map>
#include <string>

#include "io/json.hpp"

namespace waferfit {

struct RecordedFile {
  std::string checksum;  ///< empty when the release that wrote the file kept none
  std::string command;
};

struct FolderRecord {
  std::map<std::string, RecordedFile> files;  ///< by name; the summary is among them
  bool failed = false;                        ///< the run that wrote the summary
};

/// Empty when there is no such summary, or it is not waferfit's.
FolderRecord read_record(const std::filesystem::path& summary);

/// The summary's text, with `files` and a checksum of its own.
std::string summary_with_record(Json summary, const std::map<std::string, RecordedFile>& files);

}  // namespace waferfit
