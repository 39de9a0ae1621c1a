#pragma once

#include "io/measurements/columns.hpp"

namespace waferfit {

struct FileList {
  std::vector<DataFile> files;
  std::vector<std::filesystem::path> manifests;
  Notices notices;
};

/// The user's constants. Throws UsageError for a name, in any of the options, that is not a column's.
Constants given_constants(const ReadOptions& options);

/// Walks folders in a fixed order, applies manifests, and reads what the files' names say.
FileList list_files(const std::vector<std::filesystem::path>& paths, const ReadOptions& options);

}  // namespace waferfit
