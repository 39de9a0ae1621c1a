#pragma once

// From files to each card's population, batch by batch and rank by rank.

#include <mutex>

#include "pipeline/batch_reduction.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {

struct WaferOptions {
  std::vector<std::filesystem::path> data;
  ReadOptions read{};
  FitOptions fit{};
  std::filesystem::path card{};
  Names card_names{};  ///< which of that file's cards to use; none for all
  Names points{};
  std::vector<Zone> zones{};
  std::size_t memory_megabytes = 64;  ///< of measurements, before they go to the work folder
};

/// The cards of a file, or only those named. Throws Error.
std::vector<Card> load_cards(const std::filesystem::path& path, const Names& names, Notices& notices);

/// Makes the setup of one card from the devices of the first batch that has any.
using SetupMaker = std::function<CardSetup(const CardKey&, const DeviceList&)>;

class WaferData {
 public:
  /// Reads the files. `known_cards` tell the polarity where the files do not.
  WaferData(Job& job, const WaferOptions& options, std::vector<Card> known_cards = {});

  /// The nominal card: the user's, or else fitted.
  [[nodiscard]] Nominal nominal(const CardKey& key, const DeviceList& devices) const;
  /// The same with its propagation points: the user's, or else chosen.
  [[nodiscard]] CardSetup nominal_with_points(const CardKey& key, const DeviceList& devices) const;

  /// Works through all devices. The results, in order of polarity and size, are complete on the first rank
  /// only. `make_setup` may run on several threads at once.
  std::vector<CardResult> reduce(const SetupMaker& make_setup, Depth depth);

  WaferStore& store() { return store_; }
  /// A back end takes one call at a time.
  [[nodiscard]] std::unique_lock<std::mutex> engine_turn() const { return std::unique_lock(engine_turn_); }

 private:
  std::map<CardKey, CardSetup> make_setups(const SetupMaker& make_setup);

  Job& job_;
  const WaferOptions& options_;
  std::vector<Card> cards_;
  WaferStore store_;
  mutable std::mutex engine_turn_;
};

}  // namespace waferfit
