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

/// The name without what says which measurement it is ("idvg", "300K"), so that one device's files agree.
std::string device_name(std::string_view stem);

/// W, L, m and polarity from a name such as "nfet_01v8_w0p42u_l0p15u_m1".
Constants constants_in_name(std::string_view stem);

}  // namespace waferfit
