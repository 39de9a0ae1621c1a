#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "waferfit/measurements.hpp"
#include "waferfit/table.hpp"

namespace waferfit {

/// Devices from a table with the columns of a measurement CSV, checked and tidied as a file's are. Throws
/// Error.
Measurements measurements_from(const Table& table, const ReadOptions& options = {});

/// The devices of an analysis. They are worked through a few wafers at a time, with the same results whether
/// they are in memory or in files.
class DeviceSource {
 public:
  static constexpr std::size_t usual_megabytes = 64;

  /// The first refers to the measurements, which must outlive it; the second keeps them.
  DeviceSource(const Measurements& measurements);
  DeviceSource(Measurements&& measurements);

  /// Lists files and folders now, and reads them in each analysis. Beyond `megabytes`, measurements go to the
  /// context's checkpoint folder. Throws Error.
  static DeviceSource from_files(const std::vector<std::filesystem::path>& paths,
                                 const ReadOptions& options = {}, std::size_t megabytes = usual_megabytes);

  /// Every file that will be read, manifests last.
  [[nodiscard]] const std::vector<std::filesystem::path>& files() const { return files_; }

  class Opener;
  [[nodiscard]] const Opener& opener() const { return *opener_; }

 private:
  DeviceSource() = default;

  std::shared_ptr<const Opener> opener_;
  std::vector<std::filesystem::path> files_;
};

}  // namespace waferfit
