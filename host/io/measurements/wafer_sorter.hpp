#pragma once

// Measurements sorted by wafer as they are read, whatever the order of rows and files. What does not fit in
// memory, or another rank needs, goes to the work folder.

#include "io/measurements/read.hpp"
#include "model/device_groups.hpp"
#include "runtime/session.hpp"

namespace waferfit {

/// Fragments that came together from one file.
struct FragmentRun {
  std::size_t file = 0;
  std::size_t sequence = 0;
  std::vector<Fragment> fragments;
};

/// Some runs of one wafer.
struct WaferPart {
  std::string lot;
  std::string wafer;
  std::size_t points = 0;
  std::vector<CardKey> cards;
  std::string file;  ///< in the work folder; empty while the runs are in memory
  std::vector<FragmentRun> runs;
};

struct SortedFiles {
  std::vector<FileReport> reports;  ///< one a file
  std::vector<WaferPart> parts;
};

/// Reads this rank's share of the files that no checkpoint holds, and lists the parts of all. Every rank must
/// call it.
SortedFiles sort_by_wafer(Session& session, const FileList& files, const ReadOptions& options,
                          std::size_t memory_bytes);

/// Brings back the runs of a part that is in the work folder.
void load_part(const WorkFolder& work, WaferPart& part);

}  // namespace waferfit
