#pragma once

// Measurements sorted by wafer, so that they can be worked through a few wafers at a time, whatever the
// order of rows and files. What does not fit in memory, or another rank needs, goes to the work folder.

#include <set>

#include "extraction/groups.hpp"
#include "io/measurements/merge.hpp"
#include "io/measurements/read.hpp"
#include "io/measurements/tidy.hpp"
#include "pipeline/job.hpp"

namespace waferfit {

class WaferStore {
 public:
  /// Reads this rank's share of the files. Every rank must call it.
  WaferStore(Job& job, const FileList& files, ReadOptions options, std::size_t memory_bytes);

  /// A batch is whole wafers, in order, with half a million points or more. It depends on the data alone.
  [[nodiscard]] std::size_t batches() const { return batches_.size(); }
  /// The cards that a batch may need; it needs no others.
  [[nodiscard]] std::set<CardKey> possible_cards(std::size_t batch) const;

  struct Entry {
    Device* device;
    std::size_t place_in_group;
  };

  struct Batch {
    FragmentMerger owner;
    std::vector<Entry> entries;  ///< by lot, wafer, die, size and name
    std::map<CardKey, DeviceList> groups;
    TidyCounts counts;
  };

  /// Valid until another batch is loaded.
  const Batch& load(std::size_t batch);
  /// Hands a batch over for good.
  Batch take(std::size_t batch);

  [[nodiscard]] const std::vector<FileReport>& reports() const { return reports_; }

  /// Fragments that came together from one file.
  struct Run {
    std::size_t file = 0;
    std::size_t sequence = 0;
    std::vector<Fragment> fragments;
  };

  /// Some runs of one wafer.
  struct Part {
    std::string lot;
    std::string wafer;
    std::size_t points = 0;
    std::vector<CardKey> cards;
    std::string file;  ///< in the work folder; empty while the runs are in memory
    std::vector<Run> runs;
  };

 private:
  void form_batches();

  const WorkFolder& work_;
  ReadOptions options_;
  std::vector<FileReport> reports_;
  std::vector<Part> parts_;
  std::vector<std::vector<std::size_t>> batches_;  // of parts
  std::map<std::size_t, Batch> loaded_;
};

}  // namespace waferfit
